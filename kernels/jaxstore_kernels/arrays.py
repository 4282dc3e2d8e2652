"""The containers that the kernels take. Energies are per step; inventory counts from empty."""

from dataclasses import dataclass
from typing import NamedTuple

from jaxtyping import Array, Float, Int

Scalar = Float[Array, ""]
Count = Int[Array, ""]


class Ratchets(NamedTuple):
    """A rate that runs linearly from ``first`` to ``last`` over each segment of inventory."""

    start: Float[Array, " segments"]
    end: Float[Array, " segments"]
    first: Float[Array, " segments"]
    last: Float[Array, " segments"]


class Plant(NamedTuple):
    """What does not change from step to step. Rates limit the change of inventory."""

    capacity: Scalar
    spacing: Scalar
    charge: Scalar
    discharge: Scalar
    charge_efficiency: Scalar
    discharge_efficiency: Scalar
    charge_cost: Scalar
    discharge_cost: Scalar
    export_limit: Scalar
    import_limit: Scalar
    line_efficiency: Scalar
    discount: Scalar
    retention: Scalar | None = None
    charge_ratchets: Ratchets | None = None
    discharge_ratchets: Ratchets | None = None


class Bounds(NamedTuple):
    """An interval of inventory."""

    low: Float[Array, "*steps"]
    high: Float[Array, "*steps"]


class Step(NamedTuple):
    """One step's inputs, or those of many stacked on a leading axis.

    ``wind_matrix`` and ``price_matrix`` pick the transitions that lead *into* the step.
    ``trading`` is 0 for a step with no price, else 1.
    """

    index: Int[Array, "*steps"]  # type: ignore[assignment]
    generation: Float[Array, "*steps wind"]
    price: Float[Array, "*steps price"]
    trading: Float[Array, "*steps"]
    wind_matrix: Int[Array, "*steps"]
    price_matrix: Int[Array, "*steps"]
    previous: Bounds  # where the step before may have ended
    entry: Bounds  # the same after self-discharge
    exit: Bounds  # where this step may end


class Chain(NamedTuple):
    """Transition probabilities to every state, or to the listed ``neighbours`` alone."""

    weights: Float[Array, "matrices states targets"]
    neighbours: Int[Array, "states targets"] | None = None


class Spikes(NamedTuple):
    """Spike sizes in rising order, "no spike" among them, with running sums from zero."""

    sizes: Float[Array, " spikes"]
    probabilities: Float[Array, " spikes"]
    cumulative: Float[Array, " spikes+1"]
    partial_mean: Float[Array, " spikes+1"]


class Model(NamedTuple):
    """All that the steps share."""

    plant: Plant
    wind: Chain
    price: Chain
    spikes: Spikes


class Curve(NamedTuple):
    """A function of inventory for each state: its value when empty and its slope on each cell.

    Slopes keep their precision where values, which grow with the horizon, would lose it.
    """

    base: Float[Array, "*steps wind price"]
    slope: Float[Array, "*steps wind price cells"]


@dataclass(frozen=True)
class Layout:
    """What is fixed at compile time besides the arrays' shapes.

    ``reach`` bounds the cells that one step can cross. On ``regular`` steps no ratchet or bound
    applies, so every node has the same moves. With ``fixed_work`` no loop depends on the data,
    which a GPU needs: it would have to send each trip count back to the host. Unless the site
    ``generates``, cash bends only at 0.
    """

    levels: int
    reach: int
    regular: bool = True
    fixed_work: bool = False
    generates: bool = True
