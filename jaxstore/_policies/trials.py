"""Sampled paths on which to try rules, and a rule's profit along them."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxstore_kernels.arrays import Layout, Model, Step
from jaxstore_kernels.rollout import Paths

from .._solving.plan import Calendar, Plan
from .._solving.policy import Policy
from .._solving.simulation import follow_rule, sampler
from .tunable import Scales

_LONGEST_TRIAL = 4032  # steps; a longer horizon is tried in stretches


class Course(NamedTuple):
    """The steps of a trial, and how its cash adds up."""

    model: Model
    steps: Step
    calendar: Calendar
    inventory: Float[Array, ""]
    discounts: Float[Array, " steps"]
    leftover: Float[Array, "2"]


def course_of(plan: Plan) -> Course:
    """The whole horizon, or the last stretch of a long one."""
    first = max(0, plan.length - _LONGEST_TRIAL)
    steps, calendar = plan.inputs(np.arange(first, plan.length))
    inventory = plan.arrays.inventory
    if first:
        inventory = np.clip(inventory, steps.entry.low[0], steps.entry.high[0])
    discounts = plan.discounts[: plan.length - first]
    return Course(plan.model, steps, calendar, inventory, discounts, plan.arrays.leftover)


def sample_batches(plan: Plan, batches: int, size: int, seed: int) -> list[Paths]:
    """Batches of paths over the course. On a long horizon each comes from another stretch."""
    length = min(plan.length, _LONGEST_TRIAL)
    if length == plan.length:
        paths = sampler(plan, batches * size, seed)(np.arange(length))
        return [Paths(*(x[:, i * size : (i + 1) * size] for x in paths)) for i in range(batches)]
    # Stretches lie whole days apart, so that the course's hours of day fit them all.
    day = max(1, round(1440 / plan.frame.step_minutes))
    days_back = np.linspace(0, (plan.length - length) // day, batches).round().astype(int)
    firsts = np.random.default_rng(seed).permutation(plan.length - length - day * days_back)
    return [sampler(plan, size, seed)(first + np.arange(length)) for first in firsts]


def scales_of(plan: Plan, batches: list[Paths]) -> Scales:
    """The problem's typical sizes."""
    plant, storage, hours = plan.model.plant, plan.problem.storage, plan.frame.step_minutes / 60
    prices = np.concatenate([batch.price[:, :8].ravel() for batch in batches])
    line, most = float(plant.export_limit) / hours, float(plan.steps.generation.max()) / hours
    full = min(line, most)
    discharge = float(min(plant.discharge, plant.export_limit / plant.discharge_efficiency))
    discharge = discharge or float(plant.spacing)
    return Scales(
        prices=np.percentile(prices, np.arange(101)),
        min_mwh=storage.min_mwh,
        energy_mwh=storage.energy_mwh,
        step_mwh=max(float(plant.charge), discharge),
        hours_to_empty=math.ceil(plant.capacity / discharge - 1e-9) * hours,
        # Four knots whatever the line, so that sites of any size share one compilation.
        wind_mw=np.array([0, full / 2, full, max(most, 1.1 * full)]) if full else np.zeros(1),
    )


def profits(layout: Layout, rule: Policy, course: Course, paths: Paths) -> Float[Array, " paths"]:
    """The discounted profit of ``rule`` on each path."""
    start = jnp.broadcast_to(course.inventory, paths.price.shape[1:])
    record = follow_rule(layout, rule, *course[:3], None, paths, start)
    left = course.leftover[0] + course.leftover[1] * record.inventory[-1]
    discounted = jnp.matmul(course.discounts, record.cash, precision=jax.lax.Precision.HIGHEST)
    return discounted + course.discounts[-1] * left


TRIAL_LAYOUT = Layout(levels=2, reach=1)  # rules with parameters never look at the grid
