"""The best policy for independent prices, in closed form: Theorem 1 of Faghih et al. (2012).

The store is ``n`` slices of one ramp ``v`` each. ``t[k, i]`` is the worth of a MWh in slice
``i`` as step ``k`` starts, before its price ``P`` is seen, and ``h[k, i]`` the cost of holding it:

    t[k, i] = E clip(P, t[k+1, i+1], t[k+1, i-1]) - h[k, i]
    W[k]    = W[k+1] + v E max(t[k+1, 0] - P, 0)

with ``t[., -1] = +inf``, ``t[., n] = -inf`` and ``t[N]`` the salvage value. ``W`` is the value of
an empty store. These are the paper's (11) and (13), with the cases gathered into one expectation.
Discounting multiplies everything of step ``k + 1``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._errors import InputError
from .._model.problem import Problem
from .._solving.plan import Plan
from .._solving.policy import Action, Observation, Policy
from ._arguments import number_array, whole
from ._distributions import Distribution, step_distributions
from ._ideal import IdealStore, ideal_site

_MOST_THRESHOLDS = 200_000_000


class ThresholdPolicy(Policy):
    """Move toward holding each slice whose threshold is at or above the price.

    ``prices`` has a row for each step. The last row serves any later step.
    """

    prices: Float[ArrayLike, "steps slices"]
    min_mwh: float
    ramp_mwh: float

    def __call__(self, seen: Observation) -> Action:
        wanted = jnp.searchsorted(-self._row(seen), -seen.price, side="right")
        change = self.min_mwh + wanted * self.ramp_mwh - seen.inventory_mwh
        return Action(jnp.clip(change, -self.ramp_mwh, self.ramp_mwh))

    def price_breaks(self, seen: Observation) -> Sequence[ArrayLike]:
        """Only the thresholds of the slices within one ramp can change the action."""
        inside = jnp.floor((seen.inventory_mwh - self.min_mwh) / self.ramp_mwh).astype(jnp.int32)
        row = self._row(seen)
        return [row[jnp.clip(inside + near, 0, len(row) - 1)] for near in (-1, 0, 1)]

    def _row(self, seen: Observation) -> Float[Array, " slices"]:
        prices = jnp.asarray(self.prices)
        return prices[jnp.clip(seen.step, 0, len(prices) - 1)]


@dataclass(frozen=True)
class Thresholds:
    """Theorem 1's solution.

    In step ``k`` the store wants slice ``i`` full at any price up to ``prices[k, i]``. ``value`` is
    that of the whole problem, whose first price is known, net of holding costs.
    """

    value: float
    prices: Float[np.ndarray, "steps slices"] = field(repr=False)
    policy: Policy = field(repr=False)
    _store: IdealStore = field(repr=False)
    _slopes: Float[np.ndarray, "steps+1 slices"] = field(repr=False)
    _at_minimum: Float[np.ndarray, " steps+1"] = field(repr=False)

    def expected_value(self, step: int, inventory_mwh: ArrayLike) -> Float[np.ndarray, "..."]:
        """The value from ``step`` on, in that step's money, before its price is seen."""
        step = whole("step", step, least=0, most=len(self.prices))
        low, ramp, slices = self._store
        top = (low + ramp * slices) * (1 + 1e-9)
        held = number_array("inventory_mwh", inventory_mwh, depths=(0, 1), least=low, most=top)
        return self._at_minimum[step] + _worth(self._store, self._slopes[step], held)


def thresholds(problem: Problem, *, holding_cost: ArrayLike = 0) -> Thresholds:
    """The exact thresholds and value of an ideal store whose prices are independent.

    ``storage.leftover_value`` is the salvage value. ``holding_cost`` is paid per MWh above
    ``min_mwh`` as each step starts: one number, one for each slice, or such a row for each step.
    """
    plan = Plan(problem)
    store, storage = ideal_site(problem), problem.storage
    return recursion(
        store,
        step_distributions(plan),
        salvage=storage.leftover_value,
        initial_mwh=storage.min_mwh + float(plan.arrays.inventory),
        holding_cost=holding_cost,
        discount=float(plan.model.plant.discount),
    )


def recursion(
    store: IdealStore,
    laws: Sequence[Distribution],
    *,
    salvage: float,
    initial_mwh: float,
    holding_cost: ArrayLike = 0,
    discount: float = 1,
) -> Thresholds:
    """Theorem 1 for a distribution in each step."""
    steps = len(laws)
    holding = _holding_costs(holding_cost, steps, store.slices)
    slopes = np.full((steps + 1, store.slices), float(salvage))
    at_minimum = np.full(steps + 1, salvage * store.min_mwh, float)
    for step in reversed(range(steps)):
        later = discount * slopes[step + 1]
        # The thresholds fall with the slice. Rounding must not unsort equal ones.
        slopes[step] = np.minimum.accumulate(earlier_thresholds(laws[step], later) - holding[step])
        bought = store.ramp_mwh * laws[step].shortfall(later[0])
        at_minimum[step] = discount * at_minimum[step + 1] + bought
    prices = discount * slopes[1:]
    value = float(at_minimum[0] + _worth(store, slopes[0], np.asarray(initial_mwh)))
    policy = ThresholdPolicy(prices, store.min_mwh, store.ramp_mwh)
    return Thresholds(value, prices, policy, store, slopes, at_minimum)


def earlier_thresholds(
    law: Distribution, later: Float[np.ndarray, " slices"]
) -> Float[np.ndarray, " slices"]:
    """The mean price, with each price clipped to the thresholds of the neighbouring slices."""
    at_most, above, partial = law.split(later)
    floor = np.r_[(later * at_most - partial)[1:], 0]
    ceiling = np.r_[law.mean, (later * above + partial)[:-1]]
    return floor + ceiling


def _worth(store: IdealStore, slopes: np.ndarray, inventory_mwh: np.ndarray) -> np.ndarray:
    edges = store.min_mwh + store.ramp_mwh * np.arange(store.slices + 1)
    return np.interp(inventory_mwh, edges, np.r_[0, np.cumsum(slopes * store.ramp_mwh)])


def _holding_costs(given: ArrayLike, steps: int, slices: int) -> Float[np.ndarray, "steps slices"]:
    if steps * slices > _MOST_THRESHOLDS:
        raise InputError(
            f"horizon.steps: {steps:,} steps of {slices:,} slices are too many thresholds to keep. "
            "Give fewer steps, or use long_run."
        )
    costs = number_array("holding_cost", given, depths=(0, 1, 2), least=0)
    if costs.shape not in ((), (slices,), (steps, slices), (steps, 1)):
        raise InputError(
            f"holding_cost: has shape {costs.shape}. Give one number, one for each of the "
            f"{slices} slices, or a row for each of the {steps} steps."
        )
    costs = np.broadcast_to(costs, (steps, slices))
    if (np.diff(costs) < 0).any():
        raise InputError(
            "holding_cost: falls as the store fills, so thresholds are not optimal. "
            "Give costs that rise or stay level from slice to slice."
        )
    return costs
