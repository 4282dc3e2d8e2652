"""The exact value of inventory from the last step back, and the schedule that it implies.

The value is piecewise linear, and is kept as a list of concave stretches. While cash is concave
there is one. A negative price, a ratchet or a minimum power makes several, each of which is
stepped back by itself before their upper envelope is taken.
"""

import gc
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from math import copysign, inf
from typing import NamedTuple

import numpy as np

from .course import Course, Series
from .envelope import Graph, Tolerance, envelope
from .glide import glide
from .menu import ROUNDING, Branch, Menu
from .ratchets import Zone, trade_in, zones_of
from .stretch import Route, Stretch

_MOST_STRETCHES = 2000
_BOUND_SLACK = 100  # in units of rounding: a bound that takes many full steps to meet is still met
_LEAST_RETENTION = 1e-9  # the recursion divides by it


class Path(NamedTuple):
    """Each step's move, and the inventory with which it ends."""

    move: Series
    inventory: Series


class Infeasible(Exception):
    """No schedule meets the bounds."""


class TooRagged(Exception):
    """The value has broken into so many stretches that another method will be quicker."""


@contextmanager
def _no_cycle_collection() -> Iterator[None]:
    """Routes hold no cycles, yet are many enough to set off scans of the whole heap."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_no_cycle_collection()
def best_path(course: Course, menu: Menu, leftover: float) -> Path:
    """The best schedule, where each MWh left at the end is worth ``leftover`` today."""
    steepest = max(float(np.abs(menu.slopes).max()), abs(leftover))
    tolerance = Tolerance(ROUNDING * course.size, ROUNDING * course.size * steepest)
    slack = _BOUND_SLACK * tolerance.energy
    if (course.floor > course.ceiling + slack).any():
        raise Infeasible
    value = _first_value(course, menu, leftover, tolerance)
    for reach in (tolerance.energy, slack):
        near = [part for part in value if part.low - reach <= course.initial <= part.high + reach]
        if near:
            best = max(near, key=lambda part: Graph(part).at(course.initial))
            return _follow(course, best.route, tolerance.energy)
    raise Infeasible


def _first_value(
    course: Course, menu: Menu, leftover: float, tolerance: Tolerance
) -> list[Stretch]:
    zones, retention = zones_of(course), max(course.retention, _LEAST_RETENTION)
    continuous = not zones and not menu.has_gaps
    plain, sliver = continuous and retention == 1, tolerance.energy
    value = [Stretch(0.0, course.size, 0.0, [-leftover], [course.size], None)]
    floors, ceilings = course.floor[::-1].tolist(), course.ceiling[::-1].tolist()
    steps = zip(floors, ceilings, menu.backwards(), strict=True)
    kept = 1.0  # nothing leaks after the last step
    while (
        step := glide(value[0], steps, sliver) if plain and len(value) == 1 else next(steps, None)
    ):
        floor, ceiling, branches = step
        if kept != 1:
            for stretch in value:
                stretch.leak(kept)
        kept = retention
        value = _within(value, floor, ceiling, sliver, continuous)
        if continuous and len(value) == len(branches) == 1:
            value[0].trade(branches[0])
        elif continuous:
            value = envelope(_trade_joined(value, branches), tolerance, continuous)
        else:
            value = envelope(_trade_apart(value, branches, zones, tolerance), tolerance, continuous)
        if len(value) > _MOST_STRETCHES:
            raise TooRagged
    return value


def _within(
    value: list[Stretch], floor: float, ceiling: float, sliver: float, continuous: bool
) -> list[Stretch]:
    for slack in (sliver, _BOUND_SLACK * sliver):
        kept = [
            part for part in value if part.low <= ceiling + slack and part.high >= floor - slack
        ]
        if kept:
            break
    else:
        raise Infeasible
    offset = kept[0].base  # only differences matter, and small numbers keep their precision
    for stretch in kept:
        stretch.base -= offset
        if stretch.low < floor or stretch.high > ceiling:
            stretch.clip(floor, ceiling, sliver)
    return ([part for part in kept if part.falls] or kept[:1]) if continuous else kept


def _trade_joined(value: list[Stretch], branches: list[Branch]) -> list[Stretch]:
    """Step back from a continuous value, leaving out moves that a slightly different one beats."""
    lefts = [-inf, *(stretch.falls[-1] for stretch in value[:-1])]
    rights = [*(stretch.falls[0] for stretch in value[1:]), inf]
    if len(branches) == 1:
        for stretch, left, right in zip(value, lefts, rights, strict=True):
            stretch.trade(branches[0], left, right)
        return value
    candidates = []
    for branch in branches:
        # Where the move would stay at a kink between branches, the other branch does better.
        greatest, least = branch[3][0][0], branch[3][-1][0]
        for stretch, left, right in zip(value, lefts, rights, strict=True):
            falls, count = stretch.falls, len(stretch.falls)
            first = 0 if branch is branches[-1] else bisect_left(falls, least)
            stop = count if branch is branches[0] else bisect_right(falls, greatest)
            if count and ((not stop and greatest < left) or (first == count and least > right)):
                continue
            part = stretch.part(first, stop)
            part.trade(branch, -inf if first else left, right if stop == count else inf)
            candidates.append(part)
    return candidates


def _trade_apart(
    value: list[Stretch], branches: list[Branch], zones: list[Zone], tolerance: Tolerance
) -> list[Stretch]:
    """Step back from a value that may jump, or under limits that depend on the inventory."""
    candidates: list[Stretch | None] = []
    sliver = tolerance.energy
    for stretch, beyond in zip(value, _beyond(value, tolerance), strict=True):
        for branch in branches:
            if zones:
                low, high = stretch.low - branch[1] - sliver, stretch.high - branch[0] + sliver
                near = (zone for zone in zones if zone.low <= high and zone.high >= low)
                candidates += (trade_in(zone, stretch, branch, beyond, sliver) for zone in near)
            else:
                part = stretch.copy()
                part.trade(branch, *beyond)
                candidates.append(part)
    return [stretch for stretch in candidates if stretch is not None]


def _beyond(value: list[Stretch], tolerance: Tolerance) -> Iterator[tuple[float, float]]:
    """How fast the value falls just left and right of each stretch. A jump is infinitely fast."""
    lefts, rights = [-inf] * len(value), [inf] * len(value)
    for index, (below, above) in enumerate(pairwise(value)):
        if below.falls and above.falls and abs(above.low - below.high) <= tolerance.energy:
            drop = below.last_value() - above.base
            if abs(drop) <= tolerance.money:
                rights[index], lefts[index + 1] = above.falls[0], below.falls[-1]
            else:
                rights[index] = lefts[index + 1] = copysign(inf, drop)
    return zip(lefts, rights, strict=True)


def _follow(course: Course, route: Route, sliver: float) -> Path:
    moves, levels, inventory, retention = [], [], course.initial, course.retention
    while route is not None:
        while len(route) == 3:
            route = route[1] if inventory < route[0] else route[2]
        move, stops, low, high, zone, route = route
        for stop, target in stops:
            wanted = target - inventory
            if wanted <= move:
                break
            move = stop if wanted > stop else wanted
        if zone is not None:
            lowest, highest = zone.limits(inventory)
            move = min(max(move, lowest), highest)
        if -sliver < move < sliver:
            move = 0.0
        inventory += move
        inventory = low if inventory < low else high if inventory > high else inventory
        moves.append(move)
        levels.append(inventory)
        inventory *= retention
    return Path(np.array(moves), np.array(levels))
