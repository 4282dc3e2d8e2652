"""A step under a rule that is optimal wherever the closed form holds.

Negative prices mostly break concavity near the top of the store, where room runs out. Then only
the top needs the rule. It is valued as a small store of its own, and joined to the closed form.
"""

import dataclasses
from collections.abc import Callable

import jax.numpy as jnp
from jax import lax

from . import bellman, closed_form, search
from .arrays import Bounds, Curve, Layout, Model, Step

_REACHES = 6  # the top's height, in steps at full power


def by_rule_at_top(
    by_rule: Callable[[Layout, Model, Step, Curve], Curve],
    layout: Layout,
    model: Model,
    step: Step,
    continuation: Curve,
) -> Curve:
    """The same numbers as ``by_rule``, which must not depend on where inventory is counted from."""
    cells = _REACHES * layout.reach
    below = layout.levels - 1 - cells
    if layout.fixed_work or not layout.regular or below < cells // 2:
        return by_rule(layout, model, step, continuation)
    down, up = search.cells_crossed(model.plant, step)
    slope = bellman.padded(layout, continuation)
    # The cells under the seam reach no higher than this one.
    highest = below + down + up + 1
    failing = closed_form.failures(layout, model, step, slope)
    holds = ~(failing & (jnp.arange(len(failing)) <= highest)).any()
    # A rule with thresholds looks beyond its reach, so no later slope may be greater either.
    top = continuation.slope[..., below:]
    last = jnp.take(continuation.slope, highest, axis=-1)[..., None]
    rises = top > last + closed_form.slack(layout, step, slope)
    holds &= ~(rises & (below + jnp.arange(cells) > highest)).any()

    def joined() -> Curve:
        plant = model.plant._replace(capacity=cells * model.plant.spacing)
        whole = Bounds(jnp.zeros_like(plant.capacity), plant.capacity)
        small = by_rule(
            dataclasses.replace(layout, levels=cells + 1),
            model._replace(plant=plant),
            step._replace(entry=whole, exit=whole),
            continuation._replace(slope=top),
        )
        packed = closed_form.packed_value(layout, model, step, slope)
        value = bellman.unpack(model, continuation, packed)
        seam = jnp.where(jnp.arange(cells) < down, value.slope[..., below:], small.slope)
        return value._replace(slope=lax.dynamic_update_slice_in_dim(value.slope, seam, below, 2))

    return lax.cond(holds, joined, lambda: by_rule(layout, model, step, continuation))
