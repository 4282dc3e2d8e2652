"""The reserves that a price-following store adds to a small system (Faghih et al., section 5.3).

Each step the operator finds the price ``P`` at which

    supply_slope * P + forecast renewables = demand(P) + the store's response to P,

but misjudges the renewables, and may misjudge the store's inventory by one ramp. Reserves cover
the two errors. The store follows the stationary thresholds for the prices that result. Since it
moves those prices, the engine's paths cannot serve: this is an equilibrium, found by summing
over every state, with no sampling.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import ArrayLike, Float
from scipy import optimize, special, stats

from .._errors import InputError, warn
from ._arguments import number, number_array, positive
from ._distributions import Distribution, distribution_of
from ._ideal import slices_of
from ._long_run import occupancy, stationary_thresholds

Demand = Callable[[Float[np.ndarray, "..."]], Float[np.ndarray, "..."]]

_MOST_ROUNDS = 200
_HALVINGS = 60
_SETTLED = 1e-3  # of the range of prices
_MOST_STATES = 2_000_000
_MOVES = np.array([-1, 0, 1])


@dataclass(frozen=True)
class Reserves:
    """The reserves needed at each reliability, without the store and with it.

    Generation reserves cover a shortfall of supply, and demand reserves an excess.
    ``surprise_probability`` is how often the store does not do what the operator expects.
    """

    mean_price: float
    surprise_probability: float
    by_reliability: pd.DataFrame = field(repr=False)


def reserves(
    *,
    energy_mwh: float,
    ramp_mwh: float,
    renewables_mwh: ArrayLike | None = None,
    demand_mwh: Demand | None = None,
    supply_slope: float = 0.25,
    forecast_error_mwh: float = 0.5,
    error_limit_std: float = 3,
    misjudged_share: float = 2 / 3,
    reliabilities: Sequence[float] = (1, 0.99, 0.98),
) -> Reserves:
    """The reserves for an ideal store that moves up to ``ramp_mwh`` in a step.

    ``renewables_mwh`` lists equally likely forecasts, whose error is normal with standard
    deviation ``forecast_error_mwh``, cut off at ``error_limit_std``. ``demand_mwh`` maps an array
    of prices to demands, and must not rise. The operator's estimate of the inventory is a ramp too
    high or too low in ``misjudged_share`` of the steps. The default market is a stand-in.
    """
    ramp = positive("ramp_mwh", ramp_mwh)
    slices = slices_of("energy_mwh", positive("energy_mwh", energy_mwh), ramp)
    limit = number("error_limit_std", error_limit_std, least=0.01, most=8)
    error = stats.truncnorm(-limit, limit, scale=positive("forecast_error_mwh", forecast_error_mwh))
    wrong = number("misjudged_share", misjudged_share, least=0, most=1)
    levels = number_array("reliabilities", reliabilities, least=0.6, most=1)
    given = _two_sources() if renewables_mwh is None else renewables_mwh
    forecasts = distribution_of(number_array("renewables_mwh", given, least=0))
    if slices * len(forecasts.prices) > _MOST_STATES:
        raise InputError("renewables_mwh: has too many values for this store. Give fewer.")
    net = _MOVES[:, None] * ramp - forecasts.prices
    demand = _logistic if demand_mwh is None else demand_mwh
    clearing = _clearing(net, demand, positive("supply_slope", supply_slope))
    market = _Market(clearing, forecasts.probabilities, np.array([wrong / 2, 1 - wrong, wrong / 2]))
    law, surprises = market.settle(slices)

    table = pd.DataFrame({"without_storage_mwh": error.ppf(levels)}, pd.Index(levels))
    for name, odds in (("generation", surprises), ("demand", surprises[::-1])):
        needed = np.array([_cover(error, ramp, odds, level) for level in levels])
        table[f"{name}_mwh"] = needed
        table[f"{name}_change_percent"] = 100 * (needed / table.without_storage_mwh - 1)
    return Reserves(law.mean, float(surprises[[0, 2]].sum()), table.rename_axis("reliability"))


@dataclass(frozen=True)
class _Market:
    """``clearing`` is the price at each forecast if the store is to sell, hold or buy."""

    clearing: Float[np.ndarray, "3 forecasts"]
    forecast_odds: Float[np.ndarray, " forecasts"]
    estimate_odds: Float[np.ndarray, "3"]

    def settle(self, slices: int) -> tuple[Distribution, Float[np.ndarray, "3"]]:
        """The outcome under thresholds that are the best for the prices that they bring about."""
        thresholds = stationary_thresholds(
            distribution_of(self.clearing[1], self.forecast_odds), slices
        )
        for rounds in range(_MOST_ROUNDS):
            law, surprises = self.outcome(thresholds)
            change = stationary_thresholds(law, slices) - thresholds
            if np.abs(change).max() <= _SETTLED * np.ptp(self.clearing):
                return law, surprises
            thresholds = thresholds + change / np.sqrt(rounds + 2)
        warn(
            f"the store's thresholds still move by {np.abs(change).max():.3g} after "
            f"{_MOST_ROUNDS} rounds, so the reserves are approximate. Give more renewables_mwh."
        )
        return law, surprises

    def outcome(self, thresholds: np.ndarray) -> tuple[Distribution, Float[np.ndarray, "3"]]:
        """The prices, and the chance that the store takes a ramp less, as much, or more."""
        buy, sell = np.r_[thresholds, -np.inf][:, None], np.r_[np.inf, thresholds][:, None]
        price = self.prices(buy, sell)

        def move(level: np.ndarray, price: np.ndarray) -> np.ndarray:
            return (price <= buy[level]).astype(int) - (price > sell[level])

        # The axes are the estimate's error, the true level and the forecast.
        level = np.arange(len(buy))
        estimate = np.clip(level + _MOVES[:, None], 0, level[-1])
        actual, expected = move(level, price[estimate]), move(estimate, price[estimate])
        odds = self.estimate_odds[:, None, None] * self.forecast_odds
        rise, fall = ((odds * (actual == side)).sum((0, 2)) for side in (1, -1))
        odds = odds * occupancy(rise[:-1], fall[1:])[:, None]
        surprises = np.array([odds[actual - expected == side].sum() for side in _MOVES])
        return distribution_of(price[estimate], odds), surprises

    def prices(self, buy: np.ndarray, sell: np.ndarray) -> Float[np.ndarray, "levels forecasts"]:
        """The price set for each estimated level, given the thresholds at which it buys and sells.

        Where supply falls inside a jump of the store's response, no price clears. The price then
        stays at the jump, on the side nearer to clearing, and the generator is told the difference.
        """
        selling, holding, buying = self.clearing
        return np.select(
            [(holding + buying) / 2 <= buy, (holding + selling) / 2 > sell],
            [np.minimum(buying, buy), np.maximum(selling, np.nextafter(sell, np.inf))],
            np.clip(holding, np.nextafter(buy, np.inf), sell),
        )


def _clearing(net: np.ndarray, demand: Demand, slope: float) -> Float[np.ndarray, "3 forecasts"]:
    """The prices at which conventional supply meets demand and ``net`` besides."""
    if callable(demand):
        # Demand does not rise, so the price lies between 0 and the one for the demand at 0.
        furthest = (demand(np.zeros_like(net)) + net) / slope
        low, high = np.minimum(furthest, 0), np.maximum(furthest, 0)
        tried = np.linspace(low.min(), high.max(), 1000)
        wanted = np.broadcast_to(demand(tried), tried.shape)
        if np.isfinite(wanted).all() and (np.diff(wanted) <= 1e-9 * np.abs(wanted).max()).all():
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                short = slope * middle < demand(middle) + net
                low, high = np.where(short, middle, low), np.where(short, high, middle)
            return high
    raise InputError(
        "demand_mwh: gives no single clearing price. Give a function of an array of prices that "
        "is finite, and does not rise with the price."
    )


def _cover(error: stats.rv_continuous, ramp: float, odds: np.ndarray, reliability: float) -> float:
    """The reserve that covers the forecast's error and the store's surprise this often."""
    shifts, alone = ramp * _MOVES, error.ppf(reliability)
    if reliability == 1:
        return float(alone + shifts[odds > 0].max())

    def margin(reserve: float) -> float:
        return odds @ error.cdf(reserve - shifts) - reliability

    return optimize.brentq(margin, alone - 2 * ramp, alone + 2 * ramp)


def _logistic(price: np.ndarray) -> np.ndarray:
    """The paper's demand, (25)."""
    return 5 + 30 * special.expit((50 - price) / 30)


def _two_sources() -> Float[np.ndarray, " forecasts"]:
    """A stand-in for the paper's picture: two equal humps, whose mean makes the price 50."""
    hump = special.ndtri((np.arange(1000) + 0.5) / 1000)
    return np.r_[5 + hump, 10 + hump]
