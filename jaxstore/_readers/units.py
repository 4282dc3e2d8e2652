"""Units of wind speed and power, as column headings give them."""

import re

from .names import mentions, words

_METRES_PER_SECOND = {
    "km h|kmh|kmph|kph|km per h(our)?": 1 / 3.6,
    "mph|mi h|miles per hour": 0.44704,
    "knots?|kts?|kn": 1852 / 3600,
    "(0 1|tenths( of)?) m s": 0.1,
    "m s|ms|mps|m per s|m sec": 1.0,
}
_MEGAWATTS = {"gwh?": 1e3, "mwh?": 1.0, "kwh?": 1e-3, "wh?|watts?": 1e-6}


def _scale(scales: dict[str, float], label: str) -> float | None:
    label = re.sub(r"(?<=[a-z])(?=[kMG]W)", " ", label)
    return next((scale for unit, scale in scales.items() if mentions(unit, label)), None)


def speed_scale(label: str) -> float | None:
    """What turns the unit in ``label`` into m/s, if it has one."""
    return _scale(_METRES_PER_SECOND, label)


def power_scale(label: str) -> float | None:
    """What turns the unit in ``label`` into MW, or MWh, if it has one."""
    return _scale(_MEGAWATTS, label)


def is_energy(label: str) -> bool:
    """Whether ``label`` gives energy per step rather than power."""
    return mentions("[kmg]?wh", label)


def height_m(label: str) -> float | None:
    """The height in a heading such as ``wind speed at 100m (m/s)``."""
    match = re.search(r"\b([1-9]\d{0,2}) m\b(?! s\b)", words(label))
    return float(match[1]) if match else None
