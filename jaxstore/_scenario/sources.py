"""Turning price and wind tables that name files into tables that hold numbers."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import _readers
from .._errors import InputError, warn
from .._schema.site import HorizonTable
from .._schema.sources import PriceFileTable, SourceTable, WindFileTable


def resolve(
    sources: dict[str, Any], horizon: dict[str, Any], folder: Path
) -> tuple[dict[str, dict[str, Any]], HorizonTable]:
    """Each source's table of numbers, and the horizon with its gaps filled from the files."""
    series = {name: _read(source, folder) for name, source in sources.items()}
    checked = _horizon(series.get("price", series.get("wind")), horizon)
    tables = {}
    if "price" in series:
        values = _over(checked, "price", series["price"])
        keys = {"values": values, "allow_missing": True, "shift": sources["price"].shift}
        tables["price"] = {"model": "series", **keys}
    if "wind" in series:
        power = _generation(_over(checked, "wind", series["wind"]))
        tables["wind"] = {"model": "series", "power_mw": power, "scale": sources["wind"].scale}
    return tables, checked


def paths_of(source: SourceTable, folder: Path) -> list[Path]:
    """The source's files."""
    names = [source.file] if isinstance(source.file, str) else source.file
    return [folder / Path(name).expanduser() for name in names]


def _read(source: PriceFileTable | WindFileTable, folder: Path) -> pd.Series:
    paths = paths_of(source, folder)
    options = source.model_dump(include={"column", "timezone", "date_order"})
    if isinstance(source, PriceFileTable):
        location = None if source.location is None else str(source.location)
        return _readers.read_prices(paths, location=location, **options)
    wind = _readers.read_wind(paths, **options)
    if wind.name != "power_mw":
        raise InputError(f"wind.file: {paths[0]} holds speeds. Give a file of power.")
    return wind


def _step_of(series: pd.Series) -> pd.Timedelta:
    return pd.Timedelta(series.index.freq)  # type: ignore[attr-defined]


def _in_zone_of(series: pd.Series, moment: Any) -> pd.Timestamp:
    """``moment`` on the series' clock. A time with no zone is taken as local to the other."""
    stamp, zone = pd.Timestamp(moment), series.index.tz  # type: ignore[attr-defined]
    if stamp.tz is not None and zone is not None:
        return stamp.tz_convert(zone)
    return stamp.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


def _horizon(series: pd.Series, given: dict[str, Any]) -> HorizonTable:
    """The file's horizon, but for the keys that the scenario gives."""
    given = {key: value for key, value in given.items() if value is not None}
    defaults = {"step_minutes": _step_of(series).total_seconds() / 60, "start": series.index[0]}
    horizon = HorizonTable.read("horizon", defaults | {"steps": 1} | given)
    start = _in_zone_of(series, horizon.start)
    length = series.index[-1] + _step_of(series) - start
    steps = given.get("steps", max(1, length // pd.Timedelta(minutes=horizon.step_minutes)))
    return HorizonTable.read(
        "horizon", horizon.model_dump() | {"start": start.to_pydatetime(), "steps": steps}
    )


def _over(horizon: HorizonTable, name: str, series: pd.Series) -> np.ndarray:
    """The series at the horizon's steps: averaged into longer ones, repeated over shorter."""
    own, wanted = _step_of(series), pd.Timedelta(minutes=horizon.step_minutes)
    unit = min(own, wanted)
    if max(own, wanted) % unit:
        raise InputError(
            f"horizon.step_minutes: {horizon.step_minutes:g} does not fit the {name} file's "
            f"{own.total_seconds() / 60:g}. Give a multiple of that, or a whole part of it."
        )
    offset = _in_zone_of(series, horizon.start) - series.index[0]
    first, count = offset // unit, horizon.steps * (wanted // unit)
    if offset % unit or first < 0 or first + count > len(series) * (own // unit):
        raise InputError(
            f"horizon: {horizon.steps} steps from {horizon.start} do not lie on the {name} file's "
            f"intervals, from {series.index[0]} to {series.index[-1] + own}. Change horizon.start "
            "or horizon.steps, or give a file that covers them."
        )
    parts = series.to_numpy()[np.arange(first, first + count) // (own // unit)]
    return pd.DataFrame(parts.reshape(horizon.steps, -1)).mean(axis=1).to_numpy()


def _generation(power: np.ndarray) -> np.ndarray:
    unusable = ~(power >= 0)
    if unusable.any():
        warn(
            f"wind.file: {unusable.sum():,} steps have no power or a negative one, and count as 0."
        )
    return np.where(unusable, 0, power)
