"""Checks that need a problem's arrays: are the lattices sound, and can the bounds be met?"""

import numpy as np

from .._errors import InputError, warn
from .._schema.table import LARGEST
from .lowering import Arrays, is_bounded
from .problem import Problem

_ROUNDING = 1e-9


def check_arrays(problem: Problem, arrays: Arrays) -> None:
    """Refuse a problem that has no sound answer. ``arrays`` must be on the host."""
    model = arrays.model
    if not (model.price.weights >= 0).all():
        raise InputError(
            "price.nodes: the lattice is too narrow for so little mean_reversion, and has a "
            "negative probability. Give at least 1 + 0.37 / mean_reversion nodes."
        )
    if not (model.wind.weights >= 0).all():
        raise InputError(
            "wind.volatility: does not suit the chain, which has a negative probability. Give a "
            "volatility below node_spacing_m_s whose square exceeds the drift, "
            "or change the spacing."
        )
    if not (model.spikes.probabilities >= -_ROUNDING).all():
        raise InputError(
            "price.negative_frequency: no probability of downward spikes gives it. Give a share "
            "above what the levels alone make negative, and below what the spikes can."
        )
    for name, values in (("price", arrays.steps.price), ("wind", arrays.steps.generation)):
        if not (np.abs(values) <= LARGEST).all():
            raise InputError(
                f"{name}: the model gives values beyond ±{LARGEST:g}. Give a smaller scale, "
                "volatility or intercept."
            )
    if is_bounded(problem.storage):
        _check_bounds(problem, arrays)


def first_unmet(arrays: Arrays) -> int | None:
    """The latest step from which the bounds cannot all be met, or None if they can."""
    slack = _ROUNDING * arrays.model.plant.capacity
    exit, start = arrays.steps.exit, arrays.viable
    empty = np.flatnonzero((exit.low > exit.high + slack) | (start.low > start.high + slack))
    if len(empty):
        return int(empty[-1])
    return None if start.low[0] - slack <= arrays.inventory <= start.high[0] + slack else 0


def _check_bounds(problem: Problem, arrays: Arrays) -> None:
    step = first_unmet(arrays)
    if step is not None:
        raise InputError(_explain(problem, arrays, step))
    plant, steps = arrays.model.plant, arrays.steps
    calm = (steps.generation.min(-1) + plant.import_limit * plant.line_efficiency) * (
        plant.charge_efficiency
    )
    uncertain = np.ptp(steps.generation, axis=-1) > 0
    if (uncertain & (calm < plant.charge) & (steps.exit.low > 0))[1:].any():
        warn(
            "line.import_mw is too small to charge at full power without wind, so the store keeps "
            "enough to meet its bounds even in the wind model's calmest state. If the wind cannot "
            "fall that fast, the value is a little low."
        )


def _explain(problem: Problem, arrays: Arrays, step: int) -> str:
    """Name the bound that sets the limit which cannot be met from ``step``."""
    storage, exit, required = problem.storage, arrays.steps.exit, arrays.required
    last, slack = len(exit.low) - 1, _ROUNDING * arrays.model.plant.capacity

    def source(side: int) -> tuple[str, int, float]:
        free = (0, arrays.model.plant.capacity)[side]
        binds = (np.abs(exit[side] - required[side]) <= slack) & (required[side] != free)
        found = np.flatnonzero(binds[step:])
        at = step + int(found[0]) if len(found) else step
        level = float(required[side][at] + storage.min_mwh)
        is_final = (
            at == last and storage.final_mwh is not None and np.isclose(level, storage.final_mwh)
        )
        return "final_mwh" if is_final else ("floor_mwh", "ceiling_mwh")[side], at, level

    (low_key, low_step, low), (high_key, high_step, high) = source(0), source(1)
    if exit.low[step] > exit.high[step] + slack and exit.high[step] < arrays.model.plant.capacity:
        return (
            f"storage.{low_key}: {low:g} after step {low_step} contradicts storage.{high_key}, "
            f"{high:g} after step {high_step}. Loosen one of them, or give more power."
        )
    too_full = step == 0 and arrays.inventory > arrays.viable.high[0]
    name, at, level = (high_key, high_step, high) if too_full else (low_key, low_step, low)
    return (
        f"storage.{name}: {level:g} after step {at} cannot be reached for sure within the limits "
        "of the store and the line. Loosen it, change initial_mwh, or give more power."
    )
