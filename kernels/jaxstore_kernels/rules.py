"""Following a rule: its feasible actions, in scattered states or in every state of the grid."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int, PyTree

from . import bellman, cash, grid, pools
from .arrays import Count, Curve, Layout, Model, Plant, Step
from .loops import add_trees, clamp, fold_sum, larger, smaller

POOL_BLOCK = 4


class State(NamedTuple):
    """What an operator knows in a step. The arrays broadcast against each other.

    ``price_state`` may lie between two states, for a price that the model does not have.
    """

    wind_state: Int[Array, "..."]
    price_state: Array
    inventory: Float[Array, "..."]
    available: Float[Array, "..."]
    price: Float[Array, "..."]


class Action(NamedTuple):
    """A change of inventory and a generation. A rule may leave the generation to be chosen."""

    move: Float[Array, "..."]
    generation: Float[Array, "..."] | None = None


class Decisions(NamedTuple):
    """A feasible action for each state and each pool: the spikes from ``start`` up to ``stop``."""

    start: Int[Array, "pools #wind price #levels"]
    stop: Int[Array, "pools #wind price #levels"]
    probability: Float[Array, "pools #wind price #levels"]
    state: State
    move: Float[Array, "pools wind price levels"]
    generation: Float[Array, "pools wind price levels"]


class Blocks(NamedTuple):
    """A step's decisions in ``count`` blocks, since all at once would fill the memory."""

    count: int | Count
    block: Callable[[Count], Decisions]


Act = Callable[[State], Action]


def feasible(plant: Plant, step: Step, state: State, wanted: Action) -> tuple[Array, Array]:
    """The feasible move and generation nearest to those wanted."""
    limits = cash.move_limits(plant, step, state.inventory, state.available)
    # clamp() would turn a rule's NaN into a limit, and hide it.
    move = jnp.where(jnp.isnan(wanted.move), jnp.nan, clamp(wanted.move, *limits))
    if wanted.generation is None:
        generation = cash.best_generation(plant, move, state.available, state.price)
    else:
        generation = jnp.clip(
            wanted.generation, *cash.generation_range(plant, move, state.available)
        )
    return move, generation * step.trading


def grid_state(layout: Layout, plant: Plant, step: Step, price: Array) -> State:
    """Every state of the grid, at ``price``."""
    wind = jnp.arange(len(step.generation), dtype=jnp.int32)[:, None, None]
    level = jnp.arange(len(step.price), dtype=jnp.int32)[:, None]
    inventory = grid.node(plant, step.entry, jnp.arange(layout.levels))
    return State(wind, level, inventory, step.generation[:, None, None], price)


def decide(layout: Layout, model: Model, step: Step, act: Act, edges: Array) -> Decisions:
    """Act once on each pool between consecutive ``edges``, at its mean price."""
    price, probability = pools.between(model.spikes, step.price[:, None], edges[:-1], edges[1:])
    state = grid_state(layout, model.plant, step, price)
    action = jnp.broadcast_arrays(*feasible(model.plant, step, state, act(state)), price)[:2]
    return Decisions(edges[:-1], edges[1:], probability, state, *action)


def in_pools(
    layout: Layout, model: Model, step: Step, act: Act, cuts: pools.Cuts | None = None
) -> Blocks:
    """Act on each spike between ``cuts`` alone, and once beyond each. No cuts: on every spike."""
    spikes = len(model.spikes.sizes)
    size = spikes if layout.fixed_work else min(POOL_BLOCK, spikes)
    count: int | Count = spikes
    if cuts is None or size == spikes:
        cuts = pools.Cuts(*(jnp.full(len(step.price), cut, jnp.int32) for cut in (1, spikes)))
    else:
        count = cuts.pools

    def block(number: Count) -> Decisions:
        edges = pools.first_spike(model.spikes, cuts, number * size + jnp.arange(size + 1))
        return decide(layout, model, step, act, edges[:, None, :, None])

    return Blocks(-(-count // size), block)


def in_bands(layout: Layout, model: Model, step: Step, act: Act, breaks: list[ArrayLike]) -> Blocks:
    """Act once in each band of price, for a rule whose action changes only at ``breaks``.

    ``breaks`` must include 0. A break belongs to the band below it.
    """
    spikes = model.spikes
    gaps = jnp.stack(jnp.broadcast_arrays(*_in_order(breaks), jnp.zeros((1, 1, 1)))[:-1])
    gaps = gaps - step.price[:, None]
    inner = jnp.searchsorted(spikes.sizes, gaps, side="right", method="scan_unrolled")
    ends = [jnp.full_like(inner[:1], edge) for edge in (0, len(spikes.sizes))]
    edges = jnp.concatenate([ends[0], inner, ends[1]])
    return Blocks(1, lambda _: decide(layout, model, step, act, edges))


def _in_order(items: list[ArrayLike]) -> list[ArrayLike]:
    """An elementwise sort of a few arrays, which fuses where ``jnp.sort`` would not."""
    items = list(items)
    for end in range(len(items) - 1, 0, -1):
        for i in range(end):
            items[i : i + 2] = smaller(*items[i : i + 2]), larger(*items[i : i + 2])
    return items


def total(blocks: Blocks, term: Callable[[Decisions], PyTree], zero: PyTree) -> PyTree:
    """``zero`` plus the sum of ``term`` over the blocks."""
    return lax.fori_loop(
        0, blocks.count, lambda number, so_far: add_trees(so_far, term(blocks.block(number))), zero
    )


def value_under(
    layout: Layout, model: Model, step: Step, continuation: Curve, blocks: Blocks
) -> Curve:
    """The Bellman step with given decisions in place of the best."""
    plant = model.plant
    values = grid.rises(plant, continuation.slope)

    def gain(made: Decisions) -> Float[Array, "wind price levels"]:
        reached = grid.locate(plant, step.exit, made.state.inventory + made.move, layout.levels)
        earned = cash.cash(plant, made.move, made.generation, made.state.price)
        later = grid.blend(values, grid.every_state(values), *reached) - values
        return fold_sum(made.probability * (earned + later))

    gains = total(blocks, gain, jnp.zeros_like(values))
    slope = continuation.slope + jnp.diff(gains, axis=-1) / plant.spacing
    value = Curve(continuation.base + gains[..., 0], slope)
    return value if layout.regular else bellman.within_bounds(model, step, value)
