"""Pictures of a solution: what a stored MWh is worth, and what the policy does."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from .._errors import InputError
from .._solving.solution import Solution
from ._axes import ANY_CURRENCY, BLUE, ORANGE, axes_or_new, labelled

_USUAL_HOURS, _FEWEST_STEPS = 48, 48
_PRICES = 241
_REGIONS = {"Sell (discharge)": ORANGE, "Hold": "#eeeeee", "Buy (charge)": BLUE}


def marginal_value(
    solution: Solution,
    ax: Axes | None = None,
    *,
    hours: float | None = None,
    price_state: int | None = None,
    wind_state: int | None = None,
    currency: str = ANY_CURRENCY,
) -> Axes:
    """The worth of one more MWh by inventory, over the first ``hours``: two days if left out.

    The price and wind states stay as given, or as the horizon starts.
    """
    horizon = solution.problem.horizon
    step_hours = horizon.step_minutes / 60
    hours = max(_USUAL_HOURS, _FEWEST_STEPS * step_hours) if hours is None else hours
    if not hours > 0:
        raise InputError(f"hours: {hours} is out of range. Give more than 0.")
    steps = math.ceil(min(horizon.steps, hours / step_hours))
    level = int(solution._states(wind_state, price_state)[1])
    worth = np.transpose(
        [solution.to_pandas(step, wind_state=wind_state).iloc[:, level] for step in range(steps)]
    )
    # The first and last few MWh are worth far more, and far less, than all the rest.
    low, high = np.nanpercentile(worth, [1, 99]) if np.isfinite(worth).any() else (0, 1)
    if high - low <= 1e-6 * abs(high):  # or rounding errors would fill the scale
        low, high = low - 1, high + 1
    ax, storage = axes_or_new(ax), solution.problem.storage
    extent = 0, steps * step_hours, storage.min_mwh, storage.energy_mwh
    image = ax.imshow(worth[:-1], origin="lower", aspect="auto", extent=extent, vmin=low, vmax=high)
    bar = ax.figure.colorbar(image, ax=ax, extend="both")
    bar.set_label(f"Marginal value ({currency}/MWh)", parse_math=False)
    return labelled(ax, "Time from the start (hours)", "Inventory (MWh)")


def regions(
    solution: Solution,
    ax: Axes | None = None,
    *,
    step: int = 0,
    prices: tuple[float, float] | None = None,
    price_state: int | None = None,
    wind_state: int | None = None,
    currency: str = ANY_CURRENCY,
) -> Axes:
    """Where the store charges, holds and discharges in ``step``, by inventory and price.

    ``prices`` is the range shown. States stay as given, or as the horizon starts.
    """
    plan, storage = solution._plan, solution.problem.storage
    low, high = prices or _prices_of_interest(solution, step, wind_state)
    held, allowed = solution._levels_within(plan.steps.entry if step else plan.arrays.viable, step)
    states = {"price_state": price_state, "wind_state": wind_state}
    price = np.linspace(low, high, _PRICES)[:, None]
    change = np.asarray(solution.action(step, held, price=price, **states).change_mwh)
    moves = np.abs(change) > 1e-6 * plan.model.plant.spacing
    ax = axes_or_new(ax)
    ax.imshow(
        np.where(allowed, np.sign(change) * moves, np.nan),
        ListedColormap(list(_REGIONS.values())),
        origin="lower",
        aspect="auto",
        extent=(storage.min_mwh, storage.energy_mwh, low, high),
        interpolation="nearest",
        vmin=-1,
        vmax=1,
    )
    patches = [Patch(facecolor=c, edgecolor="grey", label=name) for name, c in _REGIONS.items()]
    ax.legend(handles=patches, loc="upper right", framealpha=0.95)
    return labelled(ax, "Inventory (MWh)", f"Price ({currency}/MWh)")


def _prices_of_interest(
    solution: Solution, step: int, wind_state: int | None
) -> tuple[float, float]:
    """A range that holds 0 and the prices at which the action changes."""
    worth = solution.to_pandas(step, wind_state=wind_state).to_numpy()
    known = np.r_[worth[np.isfinite(worth)], np.median(solution.price_levels(step))]
    low, high = np.percentile(known, [1, 99])
    low, high = min(low, 0), max(high, 0)
    span = high - low or 1.0
    return low - 0.2 * span, high + 0.6 * span
