"""The simple rules of Zhou et al. (2019), section 5."""

from typing import Self

import jax.numpy as jnp
from jaxtyping import ArrayLike

from jaxstore_kernels import cash

from .._errors import InputError
from .._model.part import is_traced
from .._solving.policy import Action, Observation, Policy
from .pieces import Pieces, by_thresholds, mix, moves_of
from .tunable import Scales, Switch, Tunable


class NoStorage(Policy):
    """Leave the store alone, unless a bound forces a move."""

    def __call__(self, seen: Observation) -> Action:
        return Action(0.0)

    def price_breaks(self, seen: Observation) -> list[ArrayLike]:
        return []


def _require_rising(rule: Tunable, *names: str) -> None:
    values = [getattr(rule, name) for name in names]
    if not is_traced(values) and sorted(values) != values:
        raise InputError(f"{names[0]}: is out of order. Give {' <= '.join(names)}.")


class H2(Tunable):
    """Buy all at a price of 0 or less, sell all above ``sell_price``, and between them:

    buy up to ``buy_to_mwh``, store generation up to ``store_to_mwh``, sell down to
    ``sell_to_mwh``, and store what the line cannot take up to ``fill_to_mwh``.
    """

    sell_price: float
    buy_to_mwh: float
    store_to_mwh: float
    sell_to_mwh: float
    fill_to_mwh: float

    def __check_init__(self) -> None:
        Tunable.__check_init__(self)
        _require_rising(self, "buy_to_mwh", "store_to_mwh", "sell_to_mwh", "fill_to_mwh")

    def price_breaks(self, seen: Observation) -> list[ArrayLike]:
        return [self.sell_price]

    def _wanted(self, seen: Observation, switch: Switch) -> Action:
        moves, fill = moves_of(seen), self.fill_to_mwh
        targets = (fill, self.sell_to_mwh, fill, self.store_to_mwh, self.buy_to_mwh)
        gaps = Pieces(*(target - seen.inventory_mwh for target in targets))
        ordinary = by_thresholds(moves, gaps, switch.inventory_above(seen, fill))
        positive = mix(switch.price_above(seen.price, self.sell_price), moves.line_full, ordinary)
        return Action(jnp.where(seen.price > 0, positive, moves.highest))

    @classmethod
    def _start(cls, scales: Scales) -> tuple[Self, Self]:
        room = scales.energy_mwh - scales.min_mwh
        levels = (scales.min_mwh + room * share for share in (0.1, 0.4, 0.8, 1.0))
        return cls(scales.prices[70], *levels), cls(scales.price_spread, *[room / 2] * 4)

    def _projected(self, scales: Scales) -> Self:
        levels = jnp.array([self.buy_to_mwh, self.store_to_mwh, self.sell_to_mwh, self.fill_to_mwh])
        levels = jnp.sort(jnp.clip(levels, scales.min_mwh, scales.energy_mwh))
        return type(self)(jnp.maximum(self.sell_price, 0), *levels)  # type: ignore[arg-type]


class H3(Tunable):
    """Charge at or below ``charge_price``, from generation first. Sell above ``discharge_price``.

    While it charges it sells nothing, as in the paper.
    """

    charge_price: float
    discharge_price: float

    def __check_init__(self) -> None:
        Tunable.__check_init__(self)
        _require_rising(self, "charge_price", "discharge_price")

    def price_breaks(self, seen: Observation) -> list[ArrayLike]:
        return [self.charge_price, self.discharge_price]

    def _wanted(self, seen: Observation, switch: Switch) -> Action:
        moves, plant, available = moves_of(seen), seen._plant, seen._state.available
        selling = mix(switch.price_above(seen.price, self.discharge_price), moves.line_full, 0.0)
        waiting = switch.price_above(seen.price, self.charge_price)
        most = cash.generation_range(plant, selling, available)[1]
        stored = jnp.minimum(available, cash.draw(plant, moves.highest))
        return Action(mix(waiting, selling, moves.highest), mix(waiting, most, stored))

    @classmethod
    def _start(cls, scales: Scales) -> tuple[Self, Self]:
        low, high = (max(0.0, scales.prices[percent]) for percent in (20, 70))
        return cls(low, high), cls(scales.price_spread, scales.price_spread)

    def _projected(self, scales: Scales) -> Self:
        prices = jnp.sort(jnp.array([self.charge_price, self.discharge_price]))
        return type(self)(*jnp.maximum(prices, 0))  # type: ignore[arg-type]


class H3Plus(H3):
    """H3, except that at a price of 0 or less it buys all that it can before it generates."""

    def _wanted(self, seen: Observation, switch: Switch) -> Action:
        change, generation = super()._wanted(seen, switch)
        assert generation is not None
        positive = seen.price > 0
        return Action(
            jnp.where(positive, change, seen.highest_change_mwh), jnp.where(positive, generation, 0)
        )
