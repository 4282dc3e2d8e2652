"""The backward recursion over a chunk of steps."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PyTree

from . import bellman, cash, closed_form, expectation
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

    kept = jax.checkpoint_policies.save_only_these_names(bellman.WORTH_KEEPING)
    checkpointed = jax.checkpoint(back, prevent_cse=False, policy=kept)
    first, (shifts, history) = lax.scan(checkpointed, continuation, (steps, guides), reverse=True)
    return Chunk(first, shifts, history)


def without_storage(model: Model, steps: Step, states: tuple[Array, Array]) -> Float[Array, ""]:
    """The value of selling the generation as it comes, from ``states`` at the first step."""

    def back(later: Array, step: Step) -> tuple[Array, None]:
        value = later + closed_form.idle_cash(model, step)[..., None]
        return expectation.discounted(model, step, value), None

    first, rest = (
        jax.tree.map(lambda x, part=part: x[part], steps) for part in (0, slice(1, None))
    )
    end = jnp.zeros((len(first.generation), len(first.price), 1))
    later = lax.scan(back, end, rest, reverse=True)[0][*states, 0]
    available, price = first.generation[states[0]], first.price[states[1]]
    return later + cash.best_cash(model.plant, jnp.zeros(()), available, price)
