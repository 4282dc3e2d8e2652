"""The price adjustment of PARI (Wu, Wang and Qin 2012, Definitions 1 to 3), and its options.

In a withdrawal season, let ``f`` be discounted selling prices and ``b`` buying prices. Of the
season's later stages, ``near`` and ``far`` are those of the highest and the lowest price, in order
of time. If today's price is above ``f[near]``, then ``b[near]`` becomes
``E median(f[near], b[near], f[far])`` and ``f[far]`` the expected better of the two highest prices.
Otherwise ``f[far]`` becomes the expected worse of the two lowest. Other prices follow in
proportion. An injection season is the mirror image: it sells space at ``-b`` and buys it at ``-f``.

Every one of these expectations is a forward price and options to exchange one price for another.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import ndtr

from ._factors import Factors
from ._tree import Curves, Layer, PerStage

PerNode = Float[np.ndarray, " nodes"]
Stages = Int[np.ndarray, " nodes"]


class Side(NamedTuple):
    """The discounted worth of a unit of inventory: ``scale * market price + shift``."""

    scale: PerStage
    shift: PerStage

    def at(self, stages: Stages | int, market: np.ndarray) -> np.ndarray:
        """The net price in these stages."""
        return self.scale[stages] * market + self.shift[stages]

    def market(self, stages: Stages, net: np.ndarray) -> np.ndarray:
        """The inverse of ``at``."""
        return (net - self.shift[stages]) / self.scale[stages]

    def mirrored(self) -> "Side":
        """The same for a unit of space."""
        return Side(-self.scale, -self.shift)


class Leg(NamedTuple):
    """For each node, one side of one stage's price."""

    side: Side
    stages: Stages

    def price(self, stage: int, curves: Curves) -> PerNode:
        """Its forward price on curves that start at ``stage``."""
        return self.side.at(self.stages, curves[np.arange(len(curves)), self.stages - stage])


# E max(long - short, 0), seen from a stage's curves and decided when the earlier leg matures.
Exchange = Callable[[int, Curves, Leg, Leg], PerNode]


def exchange_on_tree(tree: list[Layer]) -> Exchange:
    """Exact, by summing over the branches."""

    def exchange(stage: int, curves: Curves, long: Leg, short: Leg) -> PerNode:
        worth = np.zeros(len(curves))
        for first, second in set(zip(long.stages, short.stages, strict=True)):
            expiry = min(first, second)
            then = tree[expiry].curves
            spread = long.side.at(first, then[:, first - expiry])
            payoff = np.maximum(spread - short.side.at(second, then[:, second - expiry]), 0)
            for layer in tree[expiry:stage:-1]:
                payoff = layer.arrivals @ payoff
            worth = np.where((long.stages == first) & (short.stages == second), payoff, worth)
        return worth

    return exchange


def exchange_by_formula(factors: Factors, times: PerStage, now: PerStage) -> Exchange:
    """Margrabe's formula from the time ``now[stage]``, with Kirk's treatment of the unit costs."""

    def exchange(stage: int, curves: Curves, long: Leg, short: Leg) -> PerNode:
        if long.side.scale[0] < 0:
            long, short = (Leg(leg.side.mirrored(), leg.stages) for leg in (short, long))
        shifts = [leg.side.shift[leg.stages] for leg in (long, short)]
        gross = [leg.price(stage, curves) - s for leg, s in zip((long, short), shifts, strict=True)]
        got = gross[0] + np.maximum(shifts[0] - shifts[1], 0)
        paid = gross[1] + np.maximum(shifts[1] - shifts[0], 0)
        pairs, pair = np.unique([long.stages, short.stages], axis=1, return_inverse=True)
        (a, b), expiry = times[pairs], times[pairs.min(0)]
        aa, ab, bb = (
            factors.covariance(now[stage], expiry, *two)[pair.ravel()]
            for two in ((a, a), (a, b), (b, b))
        )
        x, y = gross[0] / got, gross[1] / paid
        deviation = np.sqrt(np.maximum(x * x * aa - 2 * x * y * ab + y * y * bb, 1e-30))
        upper = np.log(got / paid) / deviation + deviation / 2
        return got * ndtr(upper) - paid * ndtr(upper - deviation)

    return exchange


class Options(NamedTuple):
    """For each node, the focal stages and the expectations that PARI puts in their place."""

    near: Stages
    far: Stages
    best: PerNode  # E max of the two highest selling prices
    worst: PerNode  # E min of the two lowest
    purchase: PerNode  # E max(f[far] - b[near], 0)
    early_sale: PerNode  # E max(f[near] - f[far], 0)


@dataclass(frozen=True)
class Adjuster:
    """A lease's net prices and seasons, and a way to value options on them."""

    selling: Side
    buying: Side
    injecting: np.ndarray  # whether each stage is in an injection season
    exchange: Exchange

    def season_end(self, stage: int) -> int:
        """The first stage of the next season."""
        changes = np.flatnonzero(self.injecting[stage:] != self.injecting[stage])
        return stage + int(changes[0]) if len(changes) else len(self.injecting)

    def _sides(self, stage: int) -> tuple[Side, Side]:
        if self.injecting[stage]:
            return self.buying.mirrored(), self.selling.mirrored()
        return self.selling, self.buying

    def _options(self, stage: int, curves: Curves) -> Options:
        sell, buy = self._sides(stage)
        later = np.arange(stage + 1, self.season_end(stage))
        ranked = later[np.argsort(sell.at(later, curves[:, later - stage]), axis=1, kind="stable")]
        lowest, low, high, highest = (Leg(sell, ranked[:, rank]) for rank in (0, 1, -2, -1))
        near, far = np.sort([lowest.stages, highest.stages], axis=0)
        return Options(
            near,
            far,
            highest.price(stage, curves) + self.exchange(stage, curves, high, highest),
            lowest.price(stage, curves) - self.exchange(stage, curves, lowest, low),
            self.exchange(stage, curves, Leg(sell, far), Leg(buy, near)),
            self.exchange(stage, curves, Leg(sell, near), Leg(sell, far)),
        )

    def option_values(self, prices: PerStage) -> dict[str, float] | None:
        """The paper's four option values for a unit, at the first decision."""
        if self.season_end(0) < 3:
            return None
        options, today = self._options(0, prices[None]), self._sides(0)[0].at(0, prices[0])
        return {
            "waiting": float(options.best[0] - today),
            "counter_seasonal": float(options.purchase[0]),
            "avoiding_adverse_price": float(today - options.worst[0]),
            "raising_capacity": float(options.early_sale[0]),
        }

    def adjusted(self, stage: int, curves: Curves) -> Curves:
        """The market curves on which PARI plans. A season's last two stages are left alone."""
        end = self.season_end(stage)
        if end - stage < 3:
            return curves
        (sell, buy), options = self._sides(stage), self._options(stage, curves)
        near, far = Leg(sell, options.near), Leg(sell, options.far)
        falling = sell.at(stage, curves[:, 0]) > near.price(stage, curves)
        median = far.price(stage, curves) + options.early_sale - options.purchase
        unchanged = curves[np.arange(len(curves)), near.stages - stage]
        at_near = np.where(falling, buy.market(near.stages, median), unchanged)
        at_far = sell.market(far.stages, np.where(falling, options.best, options.worst))
        result = curves.copy()
        focal = ((near.stages, at_near), (far.stages, at_far))
        result[:, 1 : end - stage] = self._attracted(stage, end, curves, focal)
        return result

    def _attracted(
        self, stage: int, end: int, curves: Curves, focal: tuple[tuple[Stages, PerNode], ...]
    ) -> Curves:
        """Scale the selling prices by a line through 1, the two focal ratios, and 1 again."""
        later, sell = np.arange(stage + 1, end), self.selling
        near, far = (stages[:, None] for stages, _ in focal)
        neighbours: tuple = ((stage, far), (near, np.maximum(end - 1, far + 1)))
        ratio = np.ones((len(curves), len(later)))
        for (stages, market), (left, right) in zip(focal, neighbours, strict=True):
            old, new = Leg(sell, stages).price(stage, curves), sell.at(stages, market)
            # Only positive prices have a ratio that means anything.
            change = np.divide(new - old, old, out=np.zeros_like(old), where=(old > 0) & (new > 0))
            peak = stages[:, None]
            tent = np.minimum((later - left) / (peak - left), (right - later) / (right - peak))
            ratio += change[:, None] * np.maximum(tent, 0)
        result = sell.market(later, ratio * sell.at(later, curves[:, later - stage]))
        for stages, market in focal:
            result[np.arange(len(curves)), stages - stage - 1] = market
        return result
