"""Turning price and wind tables that name files into tables that hold numbers.

The horizon runs on the price's clock, so that every model's hours are the market's.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, warn
from .._fitting import FittedModel, history
from .._fitting.fitted import DEFAULT_SPAN
from .._schema.site import HorizonTable
from .._schema.sources import FittedWindTable, PriceFileTable
from .loading import load

Loaded = pd.Series | FittedModel


def resolve(
    sources: dict[str, tuple[str, Any]], horizon: dict[str, Any], folder: Path
) -> tuple[dict[str, dict[str, Any]], HorizonTable]:
    """Each source's table of numbers, and the horizon with its gaps filled from the files."""
    given = {key: value for key, value in horizon.items() if value is not None}
    HorizonTable.read("horizon", {"step_minutes": 1, "steps": 1} | given)
    loaded: dict[str, Loaded] = {}
    minutes = given.get("step_minutes")
    for name in sorted(sources):  # the price first, which sets the step
        loaded[name] = load(name, *sources[name], folder, minutes)
        minutes = minutes or _minutes(loaded[name])
    tables = {name: table for name, (_, table) in sources.items()}
    dated = [x for name, x in loaded.items() if not getattr(tables[name], "typical_year", False)]
    checked = _horizon(dated or list(loaded.values()), {"step_minutes": minutes} | given)
    return {
        name: _model_keys(item, tables[name], checked)
        if isinstance(item, FittedModel)
        else _series_keys(item, tables[name], checked)
        for name, item in loaded.items()
    }, checked


def _minutes(item: Loaded) -> float:
    return item.step_minutes if isinstance(item, FittedModel) else history.minutes_of(item)


def _period(item: Loaded) -> tuple[pd.Timestamp, pd.Timestamp]:
    if isinstance(item, FittedModel):
        return item.end, item.end + DEFAULT_SPAN
    return item.index[0], item.index[-1] + history.step_of(item)


def _horizon(loaded: list[Loaded], given: dict[str, Any]) -> HorizonTable:
    """A known series' period, else the week after the history, but for the keys given."""
    zone, series = _period(loaded[0])[0].tz, [x for x in loaded if isinstance(x, pd.Series)]
    first, end = (history.in_zone(edge, zone) for edge in _period((series or loaded)[0]))
    horizon = HorizonTable.read("horizon", {"start": first, "steps": 1} | given)
    start = history.in_zone(horizon.start, zone)
    length = end - start if series else DEFAULT_SPAN
    steps = given.get("steps", max(1, length // pd.Timedelta(minutes=horizon.step_minutes)))
    return HorizonTable.read(
        "horizon", horizon.model_dump() | {"start": start.to_pydatetime(), "steps": steps}
    )


def _series_keys(series: pd.Series, table: Any, horizon: HorizonTable) -> dict[str, Any]:
    if isinstance(table, PriceFileTable):
        values = _over(horizon, "price", series)
        return {"model": "series", "values": values, "allow_missing": True, "shift": table.shift}
    power = _over(horizon, "wind", _in_any_year(series, horizon) if table.typical_year else series)
    return {"model": "series", "power_mw": _generation(power), "scale": table.scale}


def _model_keys(fit: FittedModel, table: Any, horizon: HorizonTable) -> dict[str, Any]:
    """The fit's parameters on the horizon's clock, but for the keys that the scenario gives."""
    name, keys = fit.quantity, dict(fit.parameters)
    if fit.model == "markov" and fit.step_minutes != horizon.step_minutes:
        raise InputError(
            f"horizon.step_minutes: is {horizon.step_minutes:g}, but the {name} model is a chain "
            f"of {fit.step_minutes:g}-minute steps. Give that, or use the seasonal model."
        )
    if hours := _hours_ahead(fit, horizon):
        if fit.model == "seasonal":
            keys["daily_phase_hours"] += hours
        else:
            for key in ("power_mw", "transition"):
                keys[key] = np.roll(keys[key], -round(hours * len(keys[key]) / 24), axis=0)
    if history.in_zone(horizon.start, fit.end.tz) != fit.end:
        keys["initial"] = _typical_state(fit)
    changed = table.model_dump(include={"shift", "spike_odds", "scale", "initial"})
    if isinstance(table, FittedWindTable) and table.turbines is not None:
        if fit.model == "markov":
            raise InputError("wind.turbines: the model is of the whole farm. Set wind.scale.")
        changed["turbines"] = table.turbines
    return {"model": fit.model} | keys | {k: v for k, v in changed.items() if v is not None}


def _hours_ahead(fit: FittedModel, horizon: HorizonTable) -> float:
    """How far the model's clock is ahead of the horizon's, on average over the horizon."""
    start: Any = pd.Timestamp(horizon.start)  # type: ignore[arg-type]
    if fit.quantity == "price" or fit.end.tz is None or start.tz is None:
        return 0
    span = horizon.steps * horizon.step_minutes
    times = start + pd.to_timedelta(np.linspace(0, min(span, 525_600), 366), unit="min")
    ahead = times.tz_convert(fit.end.tz).tz_localize(None) - times.tz_localize(None)
    return ahead.mean().total_seconds() / 3600


def _typical_state(fit: FittedModel) -> int:
    """Where to start at a time that the history says nothing about."""
    keys = fit.parameters
    if fit.model == "markov":
        matrix = np.reshape(keys["transition"], (-1, *np.shape(keys["transition"])[-2:])).mean(0)
        odds = np.linalg.matrix_power(matrix, 2**14).mean(0)
        return int(np.searchsorted(np.cumsum(odds), odds.sum() / 2))
    if fit.quantity == "price":
        return keys["nodes"] // 2
    return min(round(keys["mean_speed_m_s"] / keys["node_spacing_m_s"]), keys["nodes"] - 1)


def _in_any_year(series: pd.Series, horizon: HorizonTable) -> pd.Series:
    """The series' values on the same dates of the horizon's years. 29 February repeats the 28th."""

    def in_year(times: pd.DatetimeIndex) -> pd.Index:
        day = times.day - ((times.month == 2) & (times.day == 29))
        return (
            ((times.month * 32 + day) * 24 + times.hour) * 60 + times.minute
        ) * 60 + times.second

    own, step = history.times_of(series), history.step_of(series)
    start = history.in_zone(horizon.start, own.tz)
    end = start + horizon.steps * pd.Timedelta(minutes=horizon.step_minutes)
    times = pd.date_range(start - (start - own[0]) % step, end + step, freq=step)
    known = series.set_axis(in_year(own)).dropna()
    return known[~known.index.duplicated()].reindex(in_year(times)).set_axis(times)


def _over(horizon: HorizonTable, name: str, series: pd.Series) -> np.ndarray:
    """The series at the horizon's steps: averaged into longer ones, repeated over shorter."""
    own, wanted = history.step_of(series), pd.Timedelta(minutes=horizon.step_minutes)
    unit = min(own, wanted)
    if max(own, wanted) % unit:
        raise InputError(
            f"horizon.step_minutes: {horizon.step_minutes:g} does not fit the {name} file's "
            f"{own.total_seconds() / 60:g}. Give a multiple of that, or a whole part of it."
        )
    offset = history.in_zone(horizon.start, history.times_of(series).tz) - series.index[0]
    first, count = offset // unit, horizon.steps * (wanted // unit)
    if offset % unit or first < 0 or first + count > len(series) * (own // unit):
        other_year = " For another year's wind, set wind.typical_year." * (name == "wind")
        raise InputError(
            f"horizon: {horizon.steps} steps from {horizon.start} do not lie on the {name} file's "
            f"intervals, from {series.index[0]} to {series.index[-1] + own}. Change horizon.start "
            f"or horizon.steps, or give a file that covers them.{other_year}"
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
