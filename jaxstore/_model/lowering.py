"""From a problem, in users' units, to the kernels' arrays. JAX can trace all of it."""

import copy
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxstore_kernels.arrays import Bounds, Model, Plant, Ratchets, Step
from jaxstore_kernels.pools import spike_table
from jaxstore_kernels.viability import viable

from .._schema.whole import full_moves, move_per_mw
from .clock import Clock, clock_at, local_times
from .part import checked
from .problem import Problem
from .processes import Price, Wind, known
from .site import Line, Storage

_NO_LIMIT = 1e20  # finite, which keeps derivatives finite
_HOURS_A_YEAR = 8760


class Frame(eqx.Module):
    """What lowering needs that is not among a problem's numbers.

    Only what changes the program is static, so that other dates, and mostly other step
    lengths, reuse its compilation.
    """

    clock: Clock
    step_minutes: float
    first_wind: np.int32
    levels: int = eqx.field(static=True)
    leaks: bool = eqx.field(static=True)
    seasonal_step_minutes: float | None = eqx.field(static=True)


class Numbers(NamedTuple):
    """A problem's leaves, with nothing static that does not change the program."""

    storage: Storage
    line: Line
    price: Price
    wind: Wind | None
    discount_rate: float


class Arrays(NamedTuple):
    """A whole problem as the kernels see it. Inventory counts from ``min_mwh``."""

    model: Model
    steps: Step
    inventory: Float[Array, ""]
    leftover: Float[Array, "2"]  # what is left earns leftover[0] + leftover[1] * inventory
    required: Bounds  # the bounds that the user set on where each step ends
    viable: Bounds  # where each step can start and still meet them all


def frame_of(problem: Problem) -> Frame:
    """The frame of a problem whose numbers are known."""
    horizon = checked(problem.horizon)
    seasonal = any(hasattr(process, "step_minutes") for process in (problem.price, problem.wind))
    return Frame(
        clock=clock_at(local_times(horizon)),
        step_minutes=horizon.step_minutes,
        first_wind=first_states(problem)[0],
        levels=problem.levels,
        leaks=bool(problem.storage.self_discharge_per_hour > 0),
        seasonal_step_minutes=horizon.step_minutes if seasonal else None,
    )


def first_states(problem: Problem) -> tuple[Any, Any]:
    """The wind and price states of the first step."""
    wind = 0 if problem.wind is None else problem.wind._first_state
    return np.int32(wind), np.int32(problem.price._first_state)


def numbers_of(problem: Problem) -> Numbers:
    """The problem's numbers."""
    price, wind = _without_first_state(problem.price), _without_first_state(problem.wind)
    return Numbers(problem.storage, problem.line, price, wind, problem.horizon.discount_rate)


def _without_first_state(process: Any) -> Any:
    if hasattr(process, "initial"):
        process = copy.copy(process)
        object.__setattr__(process, "initial", 0)
    return process


def lower(numbers: Numbers, frame: Frame) -> Arrays:
    """The arrays of a problem."""
    storage, clock, count = numbers.storage, frame.clock, len(frame.clock.hour)
    plant = _plant(numbers, frame)
    price = numbers.price._lattice(clock, frame.seasonal_step_minutes)
    wind = known(jnp.zeros(count))
    if numbers.wind is not None:
        wind = numbers.wind._lattice(clock, frame.seasonal_step_minutes)
    priced = ~jnp.isnan(price.values[:, 0])
    trading = priced.astype(plant.spacing.dtype)
    generation = wind.values * frame.step_minutes / 60

    required = entry = exit = Bounds(jnp.zeros(count), jnp.full(count, plant.capacity))
    if is_bounded(storage):
        required = _required(storage, required)
        least = generation.min(-1).at[0].set(generation[0, frame.first_wind])
        entry, exit = viable(plant, required, least, trading)
    previous = Bounds(*(jnp.roll(edge, 1) for edge in exit))
    steps = Step(
        index=jnp.arange(count, dtype=jnp.int32),
        generation=generation,
        price=jnp.where(priced[:, None], price.values, 0),
        trading=trading,
        wind_matrix=wind.matrix,
        price_matrix=price.matrix,
        previous=previous,
        entry=_after_leak(plant, previous, entry),
        exit=exit,
    )
    model = Model(plant, wind.chain, price.chain, spike_table(*numbers.price._spikes()))
    initial = storage.min_mwh if storage.initial_mwh is None else storage.initial_mwh
    leftover = plant.discount * storage.leftover_value * jnp.array([storage.min_mwh, 1])
    return Arrays(model, steps, jnp.asarray(initial - storage.min_mwh), leftover, required, entry)


def is_bounded(storage: Storage) -> bool:
    """Whether any step's inventory has a bound beyond the store's own."""
    return any(x is not None for x in (storage.final_mwh, storage.floor_mwh, storage.ceiling_mwh))


def _after_leak(plant: Plant, previous: Bounds, viable: Bounds) -> Bounds:
    if plant.retention is None:
        return previous
    # A step that is otherwise free keeps its whole grid, so that the fast kernel can serve it.
    high = jnp.where(previous.high < plant.capacity, plant.retention * previous.high, viable.high)
    return Bounds(plant.retention * previous.low, high)


def _required(storage: Storage, free: Bounds) -> Bounds:
    low, high = free
    if storage.floor_mwh is not None:
        low = jnp.maximum(low, jnp.asarray(storage.floor_mwh) - storage.min_mwh)
    if storage.ceiling_mwh is not None:
        high = jnp.minimum(high, jnp.asarray(storage.ceiling_mwh) - storage.min_mwh)
    if storage.final_mwh is not None:
        final = storage.final_mwh - storage.min_mwh
        low, high = low.at[-1].max(final), high.at[-1].min(final)
    return Bounds(low, high)


def _plant(numbers: Numbers, frame: Frame) -> Plant:
    storage, line, hours = numbers.storage, numbers.line, frame.step_minutes / 60
    capacity = storage.energy_mwh - storage.min_mwh
    export, bought = (
        _NO_LIMIT if mw is None else mw * hours for mw in (line.export_mw, line.import_mw)
    )
    scalars = (
        capacity,
        capacity / (frame.levels - 1),
        *full_moves(storage, frame.step_minutes),
        storage.charge_efficiency,
        storage.discharge_efficiency,
        storage.charge_cost,
        storage.discharge_cost,
        export,
        bought,
        line.efficiency,
        jnp.exp(-numbers.discount_rate * hours / _HOURS_A_YEAR),
    )
    charge, discharge = move_per_mw(storage, frame.step_minutes)
    return Plant(*[jnp.asarray(scalar, float) for scalar in scalars])._replace(  # type: ignore[arg-type]
        retention=jnp.power(1 - storage.self_discharge_per_hour, hours) if frame.leaks else None,
        charge_ratchets=_ratchets(storage, storage.charge_ratchets, charge),
        discharge_ratchets=_ratchets(storage, storage.discharge_ratchets, discharge),
    )


def _ratchets(storage: Storage, pairs: Any, move_per_mw: Array) -> Ratchets | None:
    """Segments that cover the store. The first and last rates hold beyond the table's ends."""
    if pairs is None:
        return None
    knots, rates = pairs[:, 0] - storage.min_mwh, pairs[:, 1] * move_per_mw
    edges = jnp.array([0, storage.energy_mwh - storage.min_mwh])
    below, above = jnp.minimum(knots[:1], edges[:1]), jnp.maximum(knots[-1:], edges[1:])
    first = jnp.concatenate([rates[:1], rates])
    last = first if storage.ratchet_shape == "stepped" else jnp.concatenate([rates, rates[-1:]])
    return Ratchets(jnp.concatenate([below, knots]), jnp.concatenate([knots, above]), first, last)
