"""The backward recursion over a chunk of steps."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PyTree

from . import expectation
from .arrays import Curve, Model, Step


class Chunk(NamedTuple):
    """The result of running back over a chunk.

    The continuations are kept near zero, for precision. ``shifts`` holds what each step took
    off the continuation before it; the caller adds them up, discounted, in double precision.
    """

    continuation: Curve  # of the step before the chunk
    shifts: Float[Array, " steps"]
    history: Curve | None  # each step's own continuation


def run_back(
    value_of: Callable[[Step, Curve, PyTree], Curve],
    model: Model,
    steps: Step,
    continuation: Curve,
    guides: PyTree = None,
    keep_history: bool = False,
) -> Chunk:
    """Apply ``value_of(step, continuation, guide)`` from the last step to the first.

    Steps with an index below 1 only fill the chunk out to its compiled length, and do nothing.
    """

    def back(later: Curve, inputs: tuple[Step, PyTree]) -> tuple[Curve, PyTree]:
        step, guide = inputs
        earlier = expectation.continuation(model, step, value_of(step, later, guide))
        live = step.index > 0
        shift = lax.stop_gradient(jnp.where(live, earlier.base[0, 0], 0))
        earlier = earlier._replace(base=earlier.base - shift)
        earlier = jax.tree.map(lambda new, old: jnp.where(live, new, old), earlier, later)
        return earlier, (shift, later if keep_history else None)

    checkpointed = jax.checkpoint(back, prevent_cse=False)
    first, (shifts, history) = lax.scan(checkpointed, continuation, (steps, guides), reverse=True)
    return Chunk(first, shifts, history)
