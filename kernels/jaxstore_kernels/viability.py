"""The inventories from which every later bound can still be met, whatever the wind does."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from . import cash
from .arrays import Bounds, Plant, Ratchets


def viable(
    plant: Plant,
    required: Bounds,
    least_generation: Float[Array, " steps"],
    trading: Float[Array, " steps"],
) -> tuple[Bounds, Bounds]:
    """Where each step may start and where it may end, given where it is ``required`` to end."""
    retention = 1.0 if plant.retention is None else plant.retention

    def back(later: Bounds, inputs: tuple[Bounds, Array, Array]) -> tuple[Bounds, tuple]:
        asked, available, is_open = inputs
        exit = Bounds(jnp.maximum(asked.low, later.low), jnp.minimum(asked.high, later.high))
        lowest, highest = cash.power_limits(plant, available, is_open)
        low, high = exit.low - highest, exit.high - lowest
        if plant.charge_ratchets is not None:
            low = jnp.maximum(low, _last_short_of(plant.charge_ratchets, exit.low))
        if plant.discharge_ratchets is not None:
            mirrored = _mirror(plant.discharge_ratchets)
            high = jnp.minimum(high, -_last_short_of(mirrored, -exit.high))
        entry = Bounds(jnp.maximum(low, 0), jnp.minimum(high, plant.capacity))
        return Bounds(entry.low / retention, entry.high / retention), (entry, exit)

    free = Bounds(jnp.zeros_like(plant.capacity), plant.capacity)
    return lax.scan(back, free, (required, least_generation, trading), reverse=True)[1]


def _mirror(ratchets: Ratchets) -> Ratchets:
    return Ratchets(-ratchets.end, -ratchets.start, ratchets.last, ratchets.first)


def _last_short_of(ratchets: Ratchets, target: Array) -> Float[Array, ""]:
    """The highest inventory from which a step at the full rate falls short of ``target``."""
    short_at_start = target - (ratchets.start + ratchets.first)
    short_at_end = target - (ratchets.end + ratchets.last)
    crosses = (short_at_start > 0) & (short_at_end <= 0)
    share = short_at_start / jnp.where(crosses, short_at_start - short_at_end, 1)
    crossing = jnp.where(
        crosses, ratchets.start + share * (ratchets.end - ratchets.start), -jnp.inf
    )
    return jnp.where(short_at_end > 0, ratchets.end, crossing).max()
