"""The long-run average value of an ideal store, and its bound: Theorem 2 of Faghih et al. (2012).

The stationary thresholds are the fixed point of Theorem 1's recursion. With the choice to buy,
hold or sell fixed at every price, that is a tridiagonal linear system, so policy iteration
finds them exactly. The average value of a step is then ``v E max(t[0] - P, 0)``.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import linalg, special

from .._errors import InputError
from .._model.problem import Problem
from .._solving.plan import Plan
from .._solving.policy import Policy
from ._arguments import number, positive
from ._distributions import Distribution, step_distributions
from ._ideal import ideal_site, slices_of
from ._thresholds import ThresholdPolicy, earlier_thresholds

_MOST_ITERATIONS = 500
_SETTLED = 1e-13


@dataclass(frozen=True)
class LongRun:
    """The best stationary policy, and what it earns in an average step.

    ``regions`` has a row for each inventory: the store buys at prices up to ``buy_up_to``, sells
    above ``sell_above``, holds between them, and starts ``share_of_time`` of its steps there.
    """

    value_per_step: float
    regions: pd.DataFrame = field(repr=False)
    policy: Policy = field(repr=False)


def long_run(problem: Problem) -> LongRun:
    """Run an ideal store for ever on independent prices that all have one distribution.

    The number of steps, the discount rate and the salvage value play no part.
    """
    plan = Plan(problem)
    store, law = ideal_site(problem), _only_distribution(step_distributions(plan))
    prices = stationary_thresholds(law, store.slices)
    at_most, above, _ = law.split(prices)
    regions = pd.DataFrame(
        {
            "buy_up_to": np.r_[prices, -np.inf],
            "sell_above": np.r_[np.inf, prices],
            "share_of_time": occupancy(at_most, above),
        },
        pd.Index(
            store.min_mwh + store.ramp_mwh * np.arange(store.slices + 1), name="inventory_mwh"
        ),
    )
    policy = ThresholdPolicy(prices[None], store.min_mwh, store.ramp_mwh)
    return LongRun(store.ramp_mwh * law.shortfall(prices[0]), regions, policy)


def long_run_bound(
    *,
    energy_mwh: float,
    ramp_mwh: float,
    lowest_price: float,
    highest_price: float,
    mean_price: float | None = None,
) -> float:
    """The most that an ideal store can average in a step, on any independent prices in a range.

    ``ramp_mwh`` is the most that it moves in a step. Knowing ``mean_price`` tightens the bound
    (Corollary 1). Prices that take only the two extremes attain it. It does not hold for prices
    that can be foreseen, such as those with a daily cycle.
    """
    room = positive("energy_mwh", energy_mwh)
    ramp = min(positive("ramp_mwh", ramp_mwh), room)
    slices = slices_of("energy_mwh", room, ramp)
    low = number("lowest_price", lowest_price)
    high = number("highest_price", highest_price, least=low)
    mean = (low + high) / 2 if mean_price is None else mean_price
    mean = number("mean_price", mean, least=low, most=high)
    if mean in (low, high):
        return 0.0
    # Formula (21) is the same for b and 1 / b, and the smaller cannot overflow.
    odds = min(high - mean, mean - low) / max(high - mean, mean - low)
    powers = odds ** np.arange(slices + 1)
    return float(ramp * (high - low) * powers[1:].sum() / ((odds + 1) * powers.sum()))


def stationary_thresholds(law: Distribution, slices: int) -> Float[np.ndarray, " slices"]:
    """The thresholds that Theorem 1's recursion leaves as they are."""
    lowest, highest = law.prices[[0, -1]]
    prices = np.full(slices, law.mean)
    if lowest == highest:
        return prices
    for _ in range(_MOST_ITERATIONS):
        residual = earlier_thresholds(law, prices) - prices
        if np.abs(residual).max() <= _SETTLED * max(abs(lowest), abs(highest)):
            return prices
        at_most, above, _ = law.split(prices)
        prices = prices + linalg.solve_banded((1, 1), [-at_most, np.ones(slices), -above], residual)
        # A threshold that rounds to an extreme price would trap the store at that level.
        prices = np.minimum.accumulate(prices).clip(lowest, np.nextafter(highest, lowest))
    raise RuntimeError(f"Policy iteration did not settle in {_MOST_ITERATIONS} rounds.")


def occupancy(
    rise: Float[np.ndarray, " slices"], fall: Float[np.ndarray, " slices"]
) -> Float[np.ndarray, " slices+1"]:
    """Each level's share of time, given the chance of filling each slice, and of emptying it."""
    up, down = np.log(np.maximum([rise, fall], np.finfo(float).tiny))
    return special.softmax(np.r_[0, np.cumsum(up - down)])


def _only_distribution(laws: list[Distribution]) -> Distribution:
    if len(laws) < 2:
        raise InputError("horizon.steps: the first step's price is known. Give 2 steps or more.")
    for step, law in enumerate(laws[2:], 2):
        if law is not laws[1] and not all(map(np.array_equal, law, laws[1])):
            raise InputError(
                f"price: step {step} has another distribution than step 1, so no policy is "
                "stationary. Give one distribution, or use thresholds."
            )
    return laws[1]
