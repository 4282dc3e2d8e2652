"""Theorem 1's policy on real prices, against perfect foresight (Faghih et al., section 3.2)."""

import dataclasses
import datetime
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._errors import InputError, warn
from .._model.problem import Problem
from .._model.processes import SeriesPrice
from .._model.site import Horizon, Storage
from .._readers import read_prices
from .._solving.solve import evaluate
from ._arguments import number, positive, whole
from ._distributions import Distribution, distribution_of
from ._ideal import ideal_store
from ._thresholds import recursion

Day = str | datetime.date

_ROUNDING = 1e-9


@dataclass(frozen=True)
class CompetitiveRatio:
    """``ratio`` is the mean of the days' ratios, and ``share`` the ratio of their sums.

    ``by_day`` has each day's ``profit``, ``perfect_foresight`` and ``ratio``. A day on which even
    foresight earns nothing has no ratio.
    """

    ratio: float
    share: float
    by_day: pd.DataFrame = field(repr=False)


def competitive_ratio(
    prices: pd.Series,
    storage: Storage,
    *,
    first_day: Day,
    last_day: Day,
    hours: tuple[float, float] = (0, 24),
    history_days: int | None = None,
    within_std: float | None = None,
) -> CompetitiveRatio:
    """Trade each day as if its prices were independent draws, and compare with foresight.

    Each day the store starts at its minimum and trades within ``hours`` by the clock. What it has
    left earns the mean price. The distribution is that of the same hours on the ``history_days``
    before, or else on the traded days themselves, which no trader could know. ``within_std``
    keeps only days whose mean is within so many standard deviations of the prices from theirs.
    """
    days, step_minutes = _by_day(prices, hours)
    _require_plain(storage, step_minutes)
    traded = _traded(days, _date("first_day", first_day), _date("last_day", last_day))
    if within_std is not None:
        traded = _typical(traded, positive("within_std", within_std))
    if history_days is not None:
        history_days = whole("history_days", history_days, least=1, most=36_500)
    hindsight = distribution_of(np.concatenate(list(traded.values())))
    rows = []
    for day, actual in traded.items():
        law = hindsight if history_days is None else _history(days, day, history_days)
        rows.append(_trade(storage, step_minutes, law, actual))
    index = pd.DatetimeIndex(list(traded), name="day")
    table = pd.DataFrame(rows, index, columns=["profit", "perfect_foresight"])
    best = table.perfect_foresight
    table["ratio"] = table.profit / best.where(best > _ROUNDING * best.max())
    share = table.profit.sum() / best.sum() if best.sum() > 0 else np.nan
    return CompetitiveRatio(float(table.ratio.mean()), float(share), table)


def _trade(
    storage: Storage, step_minutes: float, law: Distribution, actual: np.ndarray
) -> tuple[float, float]:
    """A day's profit, and that of foresight, for which each price is a sure thing."""
    store = ideal_store(storage, step_minutes)._replace(min_mwh=0.0)
    believed, foreseen = (
        recursion(store, laws, salvage=law.mean, initial_mwh=0)
        for laws in ([law] * len(actual), [distribution_of(price) for price in actual])
    )
    room = storage.energy_mwh - storage.min_mwh
    day = Problem(
        horizon=Horizon(step_minutes=step_minutes, steps=len(actual)),
        storage=dataclasses.replace(
            storage, energy_mwh=room, min_mwh=0, initial_mwh=0, leftover_value=law.mean
        ),
        price=SeriesPrice(actual),
        levels=store.slices + 1,
    )
    return evaluate(day, believed.policy).value, foreseen.value


def _require_plain(storage: Storage, step_minutes: float) -> None:
    ideal_store(storage, step_minutes)
    if storage.leftover_value != 0 or storage.initial_mwh not in (None, storage.min_mwh):
        key = "leftover_value" if storage.leftover_value != 0 else "initial_mwh"
        raise InputError(
            f"storage.{key}: each day starts at min_mwh, and what is left earns the mean price. "
            "Leave it out."
        )


def _by_day(
    prices: pd.Series, hours: tuple[float, float]
) -> tuple[dict[datetime.date, np.ndarray], float]:
    """The prices of each day whose hours the series covers, and the step's length."""
    if np.shape(hours) != (2,):
        raise InputError(f"hours: {hours!r} is not a pair. Give the first and last, like (8, 24).")
    opens = number("hours", hours[0], least=0, most=24)
    closes = number("hours", hours[1], least=opens, most=24)
    series = read_prices(prices)
    if len(series) < 2:
        raise InputError("prices: has a single price. Give at least a day of them.")
    step = series.index[1] - series.index[0]
    # A step with no price at each end shows up a day that the series starts or ends within.
    times = pd.date_range(series.index[0] - step, series.index[-1] + step, freq=step)
    hour = times.hour + times.minute / 60
    inside = series.reindex(times)[(hour >= opens) & (hour < closes)]
    groups = inside.groupby(pd.DatetimeIndex(inside.index).date)
    return {day: part.to_numpy() for day, part in groups}, step / pd.Timedelta(minutes=1)  # type: ignore[misc]


def _date(name: str, day: Day) -> datetime.date:
    try:
        date = datetime.date.fromisoformat(day) if isinstance(day, str) else day
        return datetime.date(date.year, date.month, date.day)
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{name}: {day!r} is not a date. Give one like 2011-05-01.") from None


def _traded(
    days: dict[datetime.date, np.ndarray], first: datetime.date, last: datetime.date
) -> dict[datetime.date, np.ndarray]:
    whole_days = {
        day: prices
        for day, prices in days.items()
        if first <= day <= last and not np.isnan(prices).any()
    }
    if not whole_days:
        raise InputError(
            f"first_day: no day from {first} to {last} has a price in every step of its hours. "
            "Give days and hours that the prices cover."
        )
    asked = (last - first).days + 1
    if len(whole_days) < asked:
        warn(f"{asked - len(whole_days)} of the {asked} days lack a price, and are left out.")
    return whole_days


def _typical(
    days: dict[datetime.date, np.ndarray], within_std: float
) -> dict[datetime.date, np.ndarray]:
    every = np.concatenate(list(days.values()))
    mean, reach = every.mean(), within_std * every.std()
    kept = {day: prices for day, prices in days.items() if abs(prices.mean() - mean) <= reach}
    if not kept:
        raise InputError(f"within_std: no day is within {within_std:g}. Give a larger number.")
    return kept


def _history(days: dict[datetime.date, np.ndarray], day: datetime.date, count: int) -> Distribution:
    priced = {before: prices[~np.isnan(prices)] for before, prices in days.items() if before < day}
    past = [prices for before, prices in priced.items() if (day - before).days <= count]
    covered = any((day - before).days >= count and len(p) for before, p in priced.items())
    if not covered or not sum(map(len, past)):
        raise InputError(
            f"history_days: the prices do not cover the {count} days before {day}. "
            "Give fewer days, or a later first_day."
        )
    return distribution_of(np.concatenate(past))
