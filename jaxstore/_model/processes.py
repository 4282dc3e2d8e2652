"""Prices and generation as Markov chains or known series.

Each field is the scenario key of the same name.
"""

import abc
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxstore_kernels.arrays import Chain

from .._schema import processes as rules
from .clock import Clock
from .part import Part, fixed, leaf


class Lattice(NamedTuple):
    """A process laid over a horizon. ``matrix`` picks the transition that leads into each step."""

    values: Float[Array, "steps states"]
    chain: Chain
    matrix: Int[Array, " steps"]


class Process(Part):
    """A price or wind model."""

    @abc.abstractmethod
    def _lattice(self, clock: Clock, step_minutes: float | None) -> Lattice:
        """The states' values at each step, and the moves between them."""

    @property
    def _first_state(self) -> int:
        return int(getattr(self, "initial", 0))


class Price(Process):
    """A price model."""

    _name = "price"

    def _spikes(self) -> tuple[Float[Array, " spikes"], Float[Array, " spikes"]]:
        """Spike sizes and their probabilities."""
        return jnp.zeros(0), jnp.zeros(0)


class Wind(Process):
    """A model of generation that can be curtailed."""

    _name = "wind"


def known(values: Float[ArrayLike, " steps"]) -> Lattice:
    """The lattice of a single state."""
    values = jnp.asarray(values)
    return Lattice(values[:, None], Chain(jnp.ones((1, 1, 1))), jnp.zeros(len(values), jnp.int32))


def _markov(values: Any, transition: Any, cycle: str | None, clock: Clock) -> Lattice:
    steps, states = len(clock.hour), values.shape[-1]

    def entry(count: int) -> Int[Array, " steps"]:
        # The nudge keeps a step that starts on a slot's edge from rounding into the slot before.
        index = jnp.floor(clock.hour * count / 24 + 1e-6) if cycle else jnp.arange(steps)
        return jnp.minimum(index, count - 1).astype(jnp.int32)

    values = values.reshape(-1, states)
    matrices = transition.reshape(-1, states, states)
    chain = Chain(matrices / matrices.sum(-1, keepdims=True))
    return Lattice(values[entry(len(values))], chain, jnp.roll(entry(len(matrices)), 1))


class MarkovPrice(Price):
    """The level of a Markov chain, plus a spike drawn afresh in every step but the first."""

    _rules = rules.MarkovPriceTable

    levels: Float[ArrayLike, "*steps states"] = leaf()
    transition: Float[ArrayLike, "*steps states states"] = leaf()
    initial: int = fixed()
    cycle: Literal["daily"] | None = fixed(_rules, "cycle")
    spike_sizes: Float[ArrayLike, " spikes"] = leaf(_rules, "spike_sizes")
    spike_probabilities: Float[ArrayLike, " spikes"] = leaf(_rules, "spike_probabilities")
    spike_odds: float = leaf(_rules, "spike_odds")
    shift: float = leaf(_rules, "shift")

    def _lattice(self, clock: Clock, step_minutes: float | None) -> Lattice:
        return _markov(jnp.asarray(self.levels) + self.shift, self.transition, self.cycle, clock)

    def _spikes(self) -> tuple[Array, Array]:
        return jnp.asarray(self.spike_sizes), jnp.asarray(
            self.spike_probabilities
        ) * self.spike_odds


class SeriesPrice(Price):
    """Known prices. With ``allow_missing``, the site stands idle where a price is NaN."""

    _rules = rules.SeriesPriceTable

    values: Float[ArrayLike, " steps"] = leaf(kw_only=False)
    allow_missing: bool = fixed(_rules, "allow_missing")
    shift: float = leaf(_rules, "shift")

    def _lattice(self, clock: Clock, step_minutes: float | None) -> Lattice:
        return known(jnp.asarray(self.values) + self.shift)


class MarkovWind(Wind):
    """Generation that follows a Markov chain, independent of the price."""

    _rules = rules.MarkovWindTable

    power_mw: Float[ArrayLike, "*steps states"] = leaf()
    transition: Float[ArrayLike, "*steps states states"] = leaf()
    initial: int = fixed()
    cycle: Literal["daily"] | None = fixed(_rules, "cycle")
    scale: float = leaf(_rules, "scale")

    def _lattice(self, clock: Clock, step_minutes: float | None) -> Lattice:
        return _markov(jnp.asarray(self.power_mw) * self.scale, self.transition, self.cycle, clock)


class SeriesWind(Wind):
    """Known generation."""

    _rules = rules.SeriesWindTable

    power_mw: Float[ArrayLike, " steps"] = leaf(kw_only=False)
    scale: float = leaf(_rules, "scale")

    def _lattice(self, clock: Clock, step_minutes: float | None) -> Lattice:
        return known(jnp.asarray(self.power_mw) * self.scale)
