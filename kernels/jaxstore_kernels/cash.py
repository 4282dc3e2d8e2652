"""One step's cash and limits. Every function broadcasts over its array arguments.

With inventory change ``a`` and generation ``g``, the store draws ``d = a / charge_efficiency``
when charging and ``a * discharge_efficiency`` otherwise. Net output ``n = g - d`` reaches the
market as ``n * line_efficiency`` when positive and ``n / line_efficiency`` otherwise.
Cash is the price times that, less the cost of moving ``a``.
"""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from .arrays import Plant, Ratchets, Step
from .loops import clamp, larger, smaller

Energy = Float[Array, "..."]


def _rounding(size: Array) -> Array:
    """A little more than the rounding error of a sum of terms of this size.

    The best move often lies exactly on a kink. XLA may repeat a comparison in two kernels that
    round differently, and a derivative that mixes the two sides is wrong. So comparisons at kinks
    lean one way by this much.
    """
    return 16 * jnp.finfo(size.dtype).eps * jnp.abs(size)


def draw(plant: Plant, move: Energy) -> Energy:
    """Energy into the store's terminals."""
    return move * jnp.where(move > 0, 1 / plant.charge_efficiency, plant.discharge_efficiency)


def move_for(plant: Plant, drawn: Energy) -> Energy:
    """The inverse of ``draw``."""
    return drawn * jnp.where(drawn > 0, plant.charge_efficiency, 1 / plant.discharge_efficiency)


def deliverable(plant: Plant) -> Energy:
    """The most that purchases can bring to the site."""
    return plant.import_limit * plant.line_efficiency


def generation_range(plant: Plant, move: Energy, available: Energy) -> tuple[Energy, Energy]:
    """The least and the most generation that the line allows beside ``move``."""
    drawn = draw(plant, move)
    slack = _rounding(jnp.abs(drawn) + available)

    def possible(wanted: Energy) -> Energy:
        return jnp.where(
            wanted > available - slack, available, jnp.where(wanted < slack, 0, wanted)
        )

    return possible(drawn - deliverable(plant)), possible(drawn + plant.export_limit)


def best_generation(plant: Plant, move: Energy, available: Energy, price: ArrayLike) -> Energy:
    """Generate all that can be sold at a positive price, else only what must be."""
    least, most = generation_range(plant, move, available)
    return jnp.where(jnp.greater(price, 0), most, least)


def sold(plant: Plant, move: Energy, generation: Energy) -> Energy:
    """Energy sold at the market's end of the line; negative when bought."""
    net = generation - draw(plant, move)
    return net * jnp.where(
        net > -_rounding(generation), plant.line_efficiency, 1 / plant.line_efficiency
    )


def running_cost(plant: Plant, move: Energy) -> Float[Array, "..."]:
    """The cost of wear or handling."""
    return move * jnp.where(move > 0, plant.charge_cost, -plant.discharge_cost)


def cash(plant: Plant, move: Energy, generation: Energy, price: ArrayLike) -> Float[Array, "..."]:
    """The step's cash."""
    return price * sold(plant, move, generation) - running_cost(plant, move)


def best_cash(
    plant: Plant, move: Energy, available: Energy, price: ArrayLike
) -> Float[Array, "..."]:
    """The step's cash with the best generation."""
    return cash(plant, move, best_generation(plant, move, available, price), price)


def price_factors(plant: Plant) -> tuple[Array, Array, Array]:
    """Sales lost per unit of inventory gained: by not discharging, storing output, buying."""
    line, charging = plant.line_efficiency, plant.charge_efficiency
    return plant.discharge_efficiency * line, line / charging, 1 / (charging * line)


def kinks(plant: Plant, available: Energy) -> tuple[Energy, Energy, Energy]:
    """The moves, besides 0, where cash bends: export limit met, no net output, import limit met."""
    at_import_limit = jnp.broadcast_to(deliverable(plant), jnp.shape(available))
    draws = (available - plant.export_limit, available, at_import_limit)
    at_export, balanced, at_import = (move_for(plant, drawn) for drawn in draws)
    return at_export, balanced, at_import


def power_limits(plant: Plant, available: Energy, trading: Array) -> tuple[Energy, Energy]:
    """The lowest and the highest move that the store's full power and the line allow."""
    down = smaller(plant.discharge, plant.export_limit / plant.discharge_efficiency)
    up = smaller(plant.charge, (available + deliverable(plant)) * plant.charge_efficiency)
    down = jnp.broadcast_to(down, up.shape)
    return -smaller(down, plant.capacity) * trading, smaller(up, plant.capacity) * trading


def move_limits(
    plant: Plant, step: Step, inventory: Energy, available: Energy
) -> tuple[Energy, Energy]:
    """The lowest and the highest feasible move from ``inventory``."""
    lowest, highest = power_limits(plant, available, step.trading)
    if plant.discharge_ratchets is not None:
        lowest = larger(lowest, -ratchet_rate(plant.discharge_ratchets, inventory))
    if plant.charge_ratchets is not None:
        highest = smaller(highest, ratchet_rate(plant.charge_ratchets, inventory))
    low, high = step.exit.low - inventory, step.exit.high - inventory
    return clamp(lowest, low, high), clamp(highest, low, high)


def ratchet_rate(ratchets: Ratchets, inventory: Energy) -> Energy:
    """The rate at ``inventory``. On a boundary the segment above it holds."""
    slack = _rounding(ratchets.end[-1])
    passed = jnp.searchsorted(ratchets.start, inventory + slack, side="right", method="compare_all")
    start, end, first, last = (column[jnp.maximum(passed - 1, 0)] for column in ratchets)
    share = (inventory - start) / jnp.where(end > start, end - start, 1)
    return first + clamp(share, 0, 1) * (last - first)
