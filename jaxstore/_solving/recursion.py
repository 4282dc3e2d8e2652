"""The backward recursion over a whole horizon, in bounded memory.

Only some chunks' last continuations are kept. Any other is recomputed from the next kept one.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxstore_kernels.arrays import Curve
from jaxstore_kernels.recursion import Chunk
from jaxstore_kernels.rules import State

from . import steps as traced
from .plan import Plan
from .policy import Policy

_KEPT_STATES = 1 << 24  # the kept continuations take 128 MB in float64

Progress = Callable[[int, int], None]


class Mark(NamedTuple):
    """A continuation on the host, as a curve near zero and the constant taken off it."""

    curve: Curve
    level: Float[np.ndarray, "*steps"]


class Recursion:
    """The continuations of ``rule``: by ``kernel`` if there is one, else by following the rule.

    A rule that looks ahead does so to the continuations of ``guide``, or else to its own.
    """

    def __init__(
        self, plan: Plan, rule: Policy, kernel: str | None = None, guide: "Recursion | None" = None
    ) -> None:
        self.plan, self.rule, self.kernel, self.guide = plan, rule, kernel, guide
        exit = plan.inputs(plan.length - 1)[0].exit
        last = plan.run(
            traced.last_continuation, (plan.shape,), plan.model.plant, exit, plan.arrays.leftover
        )
        # Keyed by the chunk whose last step they follow; -1 stands for the first step.
        self.marks = {plan.chunks - 1: Mark(jax.device_get(last), np.zeros(()))}
        self._stride = -(-plan.chunks * math.prod(plan.shape) // _KEPT_STATES)
        self._nearby: dict[int, Mark] = {}
        self._history: tuple[int, Mark] | None = None

    def complete(
        self,
        progress: Progress | None = None,
        after_chunk: Callable[[int, Mark], None] | None = None,
    ) -> Mark:
        """Run back to the first step, from the earliest continuation known."""
        plan, start = self.plan, min(self.marks)
        mark = self.marks[start]
        for chunk in range(start, -1, -1):
            mark = self._back(chunk, mark)[0]
            if chunk % self._stride == 0:
                self.marks[chunk - 1] = mark
            if after_chunk is not None:
                after_chunk(chunk - 1, mark)
            if progress is not None:
                progress(plan.length - max(0, int(plan.indices(chunk)[0])), plan.length)
        return mark

    def resume(self, step: int, mark: Mark) -> None:
        """Go on from the continuation of any ``step``, however the horizon was cut before."""
        chunk = self.plan.chunk_of(step)[0]
        self.marks[chunk - 1] = self._back(chunk, mark, last_step=step)[0]

    def history(self, chunk: int) -> Mark:
        """The continuation of each step of ``chunk``."""
        if self._history is None or self._history[0] != chunk:
            self._history = None  # freed before its successor is made
            self._history = chunk, self._back(chunk, self._mark(chunk), keep_history=True)[1]
        return self._history[1]

    def at(self, step: int) -> Mark:
        """The continuation of one step."""
        if step == 0:
            return self.marks[-1]
        chunk, place = self.plan.chunk_of(step)
        return jax.tree.map(lambda stacked: stacked[place], self.history(chunk))

    @property
    def lookahead(self) -> "Recursion | None":
        """The recursion whose continuations the rule acts on, if it acts on any."""
        return (self.guide or self) if self.rule._looks_ahead else None

    def decide(self, step: int, state: State) -> traced.Outcome:
        """What the rule does in ``state``, and the value of the state."""
        plan, own = self.plan, self.at(step)
        guide = own if self.guide is None else self.guide.at(step)
        args = self.rule, plan.model, *plan.inputs(step), guide.curve, own.curve, state
        outcome = jax.device_get(plan.run(traced.decide, (plan.layout,), *args))
        return outcome._replace(value=np.float64(outcome.value) + own.level)

    @functools.cached_property
    def opening(self) -> traced.Outcome:
        """The first step's decision, and the value of the whole problem."""
        plan = self.plan
        state = traced.first_state(plan.inputs(0)[0], plan.first_states, plan.arrays.inventory)
        return self.decide(0, state)

    def _mark(self, chunk: int) -> Mark:
        if chunk not in self.marks and chunk not in self._nearby:
            start = min(kept for kept in self.marks if kept > chunk)
            mark, self._nearby = self.marks[start], {}
            for later in range(start, chunk, -1):
                mark = self._back(later, mark)[0]
                if later - chunk <= self._stride:
                    self._nearby[later - 1] = mark
        return self.marks.get(chunk) or self._nearby[chunk]

    def _back(
        self, chunk: int, later: Mark, keep_history: bool = False, last_step: float = math.inf
    ) -> tuple[Mark, Mark]:
        """The continuation before ``chunk``, and those of its steps if they are kept."""
        plan, indices = self.plan, self.plan.indices(chunk)
        indices = np.where(indices <= last_step, indices, -1)
        layout, (steps, calendar) = plan.layout_for(indices), plan.inputs(indices)
        result: Chunk
        if self.kernel is not None:
            fixed = self.kernel, layout, keep_history
            inputs = plan.model, steps, later.curve
            result = plan.run(traced.back_by_kernel, fixed, *inputs, tiny=plan.has_tiny_steps)
        else:
            guide = None if self.guide is None else self.guide.history(chunk).curve
            args = self.rule, plan.model, steps, calendar, guide, later.curve
            result = plan.run(traced.back_by_rule, (layout, keep_history), *args)
        result = jax.device_get(result)
        discounts = np.where(indices > 0, plan.model.plant.discount, 1.0)
        terms = zip(discounts[::-1].tolist(), result.shifts[::-1].tolist(), strict=True)
        levels = itertools.accumulate(
            terms, lambda level, term: term[0] * level + term[1], initial=float(later.level)
        )
        earliest, *each = np.array(list(levels))[::-1]
        return Mark(result.continuation, earliest), Mark(result.history, np.array(each))  # type: ignore[arg-type]
