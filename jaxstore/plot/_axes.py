"""What the pictures share: colours, new axes, labels and ticks."""

from typing import Any

import matplotlib.dates
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#666666"
ANY_CURRENCY = "currency"


def axes_or_new(ax: Axes | None) -> Axes:
    """``ax``, or those of a new pyplot figure."""
    return ax or new_axes(1)


def new_axes(rows: int) -> Any:
    """The stacked axes of a new pyplot figure."""
    import matplotlib.pyplot as plt  # only here, so that a report needs no display

    return plt.subplots(rows, sharex=True, layout="constrained")[1]


def labelled(ax: Axes, x: str, y: str) -> Axes:
    """Label both axes. A dollar sign is text, and never the start of a formula."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def money_ticks(axis: Any) -> None:
    """Few ticks, with 1,250,000 as 1.25M and no offset to overlook."""
    large = EngFormatter(sep="")
    axis.set_major_locator(MaxNLocator(6))
    axis.set_major_formatter(FuncFormatter(lambda x, _: large(x) if abs(x) >= 1e4 else f"{x:z,g}"))


def times_on(ax: Axes, index: pd.Index) -> tuple[Any, str]:
    """The positions of steps on the x axis, and that axis's label."""
    if not isinstance(index, pd.DatetimeIndex):
        return index.to_numpy(), "Step"
    locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))
    return index.tz_localize(None).to_numpy(), "Local time"
