"""``backtest``: its inputs, and the result beside perfect foresight."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from .._dispatch import dispatch
from .._display import Tabular
from .._errors import InputError, warn
from .._fitting import history
from .._model import Horizon, Line, Problem, Storage
from .._model.processes import SeriesPrice
from .._readers import read_prices
from .._solving.recursion import Progress
from .._solving.solve import Device
from .outlook import Market
from .period import traded_period
from .trading import Trader

_LEVELS = 241


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Tabular):
    """What trading earned, and what perfect foresight would have. Nothing is discounted.

    Both profits include the ``leftover_value`` of the final inventory, which the cash in
    ``schedule`` and ``by_month`` does not. ``schedule`` has a row for each step, with the
    inventory at its end. ``cycles`` is the inventory discharged over the usable capacity.
    """

    _table = "by_month"

    profit: float
    perfect_foresight: float
    cycles: float
    by_month: pd.DataFrame
    schedule: pd.DataFrame

    @property
    def share(self) -> float:
        """Profit over perfect foresight's; NaN unless that is positive."""
        return self.profit / self.perfect_foresight if self.perfect_foresight > 0 else np.nan

    def summary(self) -> dict[str, Any]:
        """Everything but the schedule, as plain numbers and words."""
        months = self.by_month.rename(index=str).reset_index()
        return {
            "profit": self.profit,
            "perfect_foresight": self.perfect_foresight,
            "share": self.share,
            "cycles": self.cycles,
            "start": self.schedule.index[0].isoformat(),
            "last_step": self.schedule.index[-1].isoformat(),
            "steps": len(self.schedule),
            "missing_steps": int(self.schedule["price"].isna().sum()),
            "by_month": months.to_dict("records"),
        }

    def __repr__(self) -> str:
        return (
            f"Backtest(profit={self.profit:.2f}, perfect_foresight={self.perfect_foresight:.2f}, "
            f"share={self.share:.3f}, cycles={self.cycles:.1f})"
        )


def backtest(
    storage: Storage,
    prices: pd.Series,
    *,
    start: str | date,
    until: str | date | None = None,
    line: Line | None = None,
    refit_days: int = 7,
    levels: int | None = None,
    device: Device = "auto",
    progress: Progress | None = None,
) -> Backtest:
    """Trade ``prices`` step by step, from ``start`` on and before ``until``, in local time.

    Each decision sees its own step's price and nothing later. Every ``refit_days`` a Markov chain
    is fitted to the prices so far and solved on ``levels`` inventory levels, 241 if left out.
    The store stands idle in steps with no price.
    """
    if isinstance(refit_days, bool) or not isinstance(refit_days, int) or refit_days < 1:
        raise InputError(f"refit_days: {refit_days!r} is out of range. Give a whole number from 1.")
    prices, first = traded_period(read_prices(prices), start, until)
    traded = prices.iloc[first:]
    problem = Problem(
        horizon=Horizon(step_minutes=history.minutes_of(prices), steps=len(traded)),
        storage=storage,
        line=line,
        price=SeriesPrice(traded.to_numpy(), allow_missing=True),
        levels=_LEVELS if levels is None else levels,
    )
    trader = Trader(problem, Market(prices), first, device)
    records = []
    for done, record in enumerate(trader.days(refit_days), 1):
        records.append(record)
        if progress is not None:
            progress(min(done * trader.day, len(traded)), len(traded))
    move, _, held, cash = (np.concatenate(column)[:, 0] for column in zip(*records, strict=True))
    best = dispatch(problem)
    columns = {
        "price": traded.to_numpy(),
        "change_mwh": move + 0.0,  # no negative zeros
        "inventory_mwh": (held + storage.min_mwh).clip(storage.min_mwh, storage.energy_mwh),
        "cash": cash + 0.0,
        "perfect_foresight_inventory_mwh": best.schedule["inventory_mwh"].to_numpy(),
        "perfect_foresight_cash": best.schedule["cash"].to_numpy(),
    }
    schedule = pd.DataFrame(columns, index=traded.index.rename("time"))
    by_month = _by_month(schedule, storage.energy_mwh - storage.min_mwh)
    profit = float(cash.sum() + trader.plan.leftover_worth(held[-1]))
    if best.value <= 0:
        warn("perfect foresight earns nothing on these prices, so there is no share of it.")
    return Backtest(profit, best.value, float(by_month["cycles"].sum()), by_month, schedule)


def _by_month(schedule: pd.DataFrame, usable_mwh: float) -> pd.DataFrame:
    steps = pd.DataFrame(
        {
            "profit": schedule["cash"],
            "perfect_foresight": schedule["perfect_foresight_cash"],
            "cycles": (-schedule["change_mwh"]).clip(lower=0) / usable_mwh,
        }
    )
    local = history.times_of(schedule["cash"]).tz_localize(None)
    months = steps.groupby(local.to_period("M").rename("month")).sum()
    best = months["perfect_foresight"]
    months.insert(2, "share", months["profit"] / best.where(best > 0))
    return months
