"""Pictures of simulations, sweeps, tunings and backtests."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator

from .._backtest import Backtest
from .._errors import InputError, require_choice
from .._policies.tuning import Tuning
from .._solving.simulation import Simulation
from ._axes import (
    ANY_CURRENCY,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    axes_or_new,
    labelled,
    money_ticks,
    new_axes,
    times_on,
)

_UNITS = {"_mwh": "MWh", "_mw": "MW", "_minutes": "minutes", "_m_s": "m/s"}


def sample_path(
    simulation: Simulation,
    axes: Sequence[Axes] | None = None,
    *,
    path: int = 0,
    steps: int = 2016,
    currency: str = ANY_CURRENCY,
) -> Sequence[Axes]:
    """Price, wind and inventory over the first ``steps`` of a kept path.

    It takes three axes, or two to leave out the wind.
    """
    kept = simulation.paths.index.unique("path")
    if path not in kept:
        raise InputError(f"path: {path} was not kept. Simulate with keep={path + 1}.")
    table = simulation.paths.xs(path).iloc[:steps]
    axes = new_axes(3 if table["wind_mw"].any() else 2) if axes is None else axes
    if len(axes) not in (2, 3):
        raise InputError(f"axes: there are {len(axes)}. Give three, or two for no wind.")
    top, *middle, bottom = axes
    when, label = times_on(bottom, table.index)
    labelled(top, "", f"Price\n({currency}/MWh)").step(
        when, table["price"], ORANGE, where="post", lw=0.7
    )
    usual = table["price"].abs().quantile(0.75)
    if table["price"].abs().max() > 10 * usual > 0:
        # Spikes would flatten every other price.
        linear = 10 ** np.round(np.log10(usual))
        top.set_yscale("symlog", linthresh=linear, linscale=0.7)
        decades = linear * 10.0 ** np.arange(8)
        top.yaxis.set_major_locator(FixedLocator([*-decades, 0, *decades]))
        top.yaxis.set_major_formatter("{x:,g}")
    for ax in middle:
        ax.fill_between(
            when, table["wind_mw"], step="post", color=GREEN, alpha=0.25, lw=0, label="Available"
        )
        ax.step(when, table["generation_mw"], GREEN, where="post", lw=0.5, label="Generated")
        ax.set_ylim(0, 1.35 * table["wind_mw"].max() or 1)
        labelled(ax, "", "Wind\n(MW)").legend(
            ncols=2, loc="upper right", frameon=False, borderpad=0
        )
    labelled(bottom, label, "Inventory\n(MWh)").plot(when, table["inventory_mwh"], color=BLUE, lw=1)
    return axes


def profit_spread(
    simulation: Simulation, ax: Axes | None = None, *, currency: str = ANY_CURRENCY
) -> Axes:
    """A histogram of the paths' profits, with P10, P50 and P90."""
    ax, profit = axes_or_new(ax), simulation.profit
    middle, room = profit.mean(), max(1e-6 * abs(profit.mean()), 1e-6)
    span = min(profit.min(), middle - room), max(profit.max(), middle + room)
    ax.hist(profit, 40, range=span, weights=np.full(len(profit), 100 / len(profit)), color=BLUE)
    quantiles = simulation.spread()["profit"].drop("mean")
    for (name, value), style in zip(quantiles.items(), (":", "-", "--"), strict=True):
        ax.axvline(value, color=ORANGE, linestyle=style, label=name)
    ax.legend(frameon=False)
    money_ticks(ax.xaxis)
    return labelled(ax, f"Discounted profit ({currency})", "Share of paths (%)")


def value_against(
    table: pd.DataFrame,
    key: str,
    ax: Axes | None = None,
    *,
    by: str | None = None,
    currency: str = ANY_CURRENCY,
) -> Axes:
    """What storage adds against a varied ``key``, from a ``sweep``: a line for each ``by``."""
    for name, column in {"key": key, "by": by or key, "table": "value"}.items():
        require_choice(name, column, map(str, table.columns))
    if table.duplicated([key, by or key]).any():
        raise InputError(f"table: has several rows for one {key}. Give by, or select some rows.")
    ax = axes_or_new(ax)
    for label, rows in table.groupby(by) if by else [(None, table)]:
        rows = rows.sort_values(key)
        added = rows["value"] - rows["value_without_storage"]
        ax.plot(rows[key], added, marker="o", color=None if by else BLUE, label=label)
    if by:
        ax.legend(title=_with_unit(by), frameon=False)
    ax.axhline(0, color=GREY, lw=0.5)
    money_ticks(ax.yaxis)
    return labelled(ax, _with_unit(key), f"Value that storage adds ({currency})")


def _with_unit(key: str) -> str:
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    words = key.removesuffix(ending).replace(".", " ").replace("_", " ").capitalize()
    return f"{words} ({_UNITS[ending]})" if ending else words


def tuning(result: Tuning, ax: Axes | None = None, *, currency: str = ANY_CURRENCY) -> Axes:
    """Profit on the sampled paths as tuning goes on, beside the two exact values."""
    ax, profit = axes_or_new(ax), result.history["profit"]
    ax.plot(profit, ".", color=BLUE, alpha=0.35, label="Sampled paths")
    if "temperature" in result.history:
        ax.plot(profit.rolling(32, min_periods=1).mean(), color=BLUE, label="Their running mean")
    ax.axhline(result.optimal_value, color=GREY, label="Optimum, exact")
    ax.axhline(result.value, color=ORANGE, linestyle="--", label="Tuned rule, exact")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    money_ticks(ax.yaxis)
    return labelled(ax, "Iteration", f"Profit ({currency})")


def backtest(result: Backtest, ax: Axes | None = None, *, currency: str = ANY_CURRENCY) -> Axes:
    """Cash to date, beside perfect foresight's."""
    ax, schedule = axes_or_new(ax), result.schedule
    when, label = times_on(ax, schedule.index)
    ax.plot(
        when, schedule["perfect_foresight_cash"].cumsum(), color=GREY, label="Perfect foresight"
    )
    share = f" ({result.share:.0%})" if np.isfinite(result.share) else ""
    ax.plot(when, schedule["cash"].cumsum(), color=BLUE, label=f"Backtest{share}")
    ax.legend(frameon=False)
    money_ticks(ax.yaxis)
    return labelled(ax, label, f"Cash to date ({currency})")
