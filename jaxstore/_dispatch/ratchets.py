"""A step back where the store's rates depend on its inventory.

In one zone the feasible pairs of inventory and move form a convex polygon, so a concave stretch
and a concave branch still give a concave stretch.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .course import Course
from .host import cash
from .menu import Branch
from .stretch import Stretch

# A stepped rate holds up to its next knot but not on it, so a schedule stops this far short.
MARGIN = 1e-9


class Zone(NamedTuple):
    """Inventories over which the lowest and the highest move are both linear."""

    low: float
    high: float
    lowest: float  # at ``low``
    lowest_slope: float
    highest: float
    highest_slope: float

    def limits(self, inventory: Any) -> tuple[Any, Any]:
        """The lowest and the highest move from ``inventory``."""
        above = inventory - self.low
        return self.lowest + self.lowest_slope * above, self.highest + self.highest_slope * above


def rates(course: Course, inventory: np.ndarray) -> np.ndarray:
    """The most that the ratchets let a step discharge (first row) and charge (second)."""
    tables = course.plant.discharge_ratchets, course.plant.charge_ratchets
    free = np.full_like(inventory, 2 * course.size)
    return np.stack([free if t is None else cash.ratchet_rate(t, inventory) for t in tables])


def zones_of(course: Course, margin: float = MARGIN, fill: bool = True) -> list[Zone]:
    """Zones that cover the store, or none if it has no ratchets.

    With ``fill``, the margin below a step in the rates is a zone too, at the lesser rates.
    """
    plant, size = course.plant, course.size
    tables = [t for t in (plant.discharge_ratchets, plant.charge_ratchets) if t is not None]
    if not tables:
        return []
    edges = np.unique(np.concatenate([[0, size], *(t.start for t in tables)]).clip(0, size))
    stepped = all((table.first == table.last).all() for table in tables)
    zones = []
    for (low, high), (first, last) in zip(
        pairwise(edges.tolist()), pairwise(rates(course, edges).T), strict=True
    ):
        if not stepped:
            zones.append(_zone(low, high, first, last))
        elif (last >= first).all():
            zones.append(_zone(low, high, first, first))
        else:
            short, lesser = high - min(margin * size, (high - low) / 2), np.minimum(first, last)
            zones.append(_zone(low, short, first, first))
            zones += [_zone(short, high, lesser, lesser)] * fill
    if stepped and (last != first).any():
        zones.append(_zone(size, size, last, last))
    return zones


def _zone(low: float, high: float, first: np.ndarray, last: np.ndarray) -> Zone:
    down, up = first.tolist()
    down_slope, up_slope = ((last - first) / ((high - low) or 1)).tolist()
    return Zone(low, high, -down, -down_slope, up, up_slope)


def trade_in(zone: Zone, after: Stretch, branch: Branch, sliver: float) -> Stretch | None:
    """The value before a step from ``zone`` that ends in ``after``, or None if none can."""
    (down, up), (last_down, last_up) = zone.limits(zone.low), zone.limits(zone.high)
    narrowed = _narrowed(branch, min(down, last_down), max(up, last_up), sliver)
    if narrowed is None:
        return None
    bottom, top = narrowed[:2]
    if after.low - top > zone.high + sliver or after.high - bottom < zone.low - sliver:
        return None
    before = after.copy()
    before.trade(narrowed)
    before.clip(zone.low, zone.high, sliver)
    if max(down, last_down) <= bottom and top <= min(up, last_up):
        return before
    return _limited(zone, before, after, narrowed, sliver)


def _narrowed(branch: Branch, lowest: float, highest: float, sliver: float) -> Branch | None:
    bottom, top, earned, pieces = branch
    if lowest > top + sliver or highest < bottom - sliver:
        return None
    lowest, highest = min(max(lowest, bottom), top), max(min(highest, top), bottom)
    kept, start = [], bottom
    for slope, _, stop in pieces:
        earned -= slope * max(stop - max(start, highest), 0)
        if min(stop, highest) > max(start, lowest):
            kept.append((slope, min(stop, highest) - max(start, lowest), min(stop, highest)))
        start = stop
    return lowest, highest, earned, tuple(kept)


def _limited(
    zone: Zone, free: Stretch, after: Stretch, branch: Branch, sliver: float
) -> Stretch | None:
    """Hold the moves of ``free``, which ignores the zone's sloping limits, within them."""
    bottom, top, earned, pieces = branch
    stops = free.route[1]
    nodes = after.low + np.cumsum([0, *after.lengths])
    moves = np.array([bottom, *(stop for stop, _ in stops)])
    corners = _corners(zone, free, nodes, moves)
    lowest, highest = zone.limits(corners)
    least = np.maximum(np.maximum(lowest, bottom), after.low - corners)
    most = np.minimum(np.minimum(highest, top), after.high - corners)
    corners = corners[least <= most + sliver]
    if not len(corners):
        return None
    corners = corners[np.diff(corners, prepend=-np.inf) > sliver]
    # The first corner gives the base, and the middle of each piece its slope.
    inventory = np.concatenate([corners[:1], (corners[:-1] + corners[1:]) / 2])
    move, gain = _best_moves(zone, inventory, bottom, stops)
    slopes, falls = np.array([piece[0] for piece in pieces] or [0]), np.array(after.falls or [0])
    slope = slopes[np.searchsorted(moves[1:-1], move)]
    fall = falls[np.searchsorted(nodes[1:-1], inventory + move)]
    new_falls, piece = np.unique((fall * (1 + gain) - slope * gain)[1:], return_inverse=True)
    earned -= (slopes * np.diff(np.maximum(moves, move[0]))).sum()
    base = after.base + earned - (falls * np.diff(np.minimum(nodes, corners[0] + move[0]))).sum()
    lengths = np.bincount(piece, np.diff(corners)).tolist()
    route = (bottom, stops, after.low, after.high, zone, after.route)
    low, high = corners[[0, -1]].tolist()
    return Stretch(low, high, float(base), new_falls.tolist(), lengths, route)


def _corners(zone: Zone, free: Stretch, nodes: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Every inventory at which the limited value may bend, or its domain end."""
    found = [free.low + np.cumsum([0, *free.lengths[:-1]]), np.array([free.high])]
    for limit, slope in ((zone.lowest, zone.lowest_slope), (zone.highest, zone.highest_slope)):
        if slope != 0:
            found.append(zone.low + (moves - limit) / slope)
        if slope != -1:
            found.append(zone.low + (nodes - zone.low - limit) / (1 + slope))
    # Equal slopes are one piece of ``free``, which hides where its move changes course.
    found += [target - moves for _, target in free.route[1]]
    return np.unique(np.concatenate(found).clip(free.low, free.high))


def _best_moves(
    zone: Zone, inventory: np.ndarray, bottom: float, stops: list[tuple[float, float]]
) -> tuple[np.ndarray, np.ndarray]:
    """The best move from each inventory, and its derivative by the inventory."""
    move, gain = np.full_like(inventory, bottom), np.zeros_like(inventory)
    for stop, target in stops:
        wanted = target - inventory
        gain = np.where(wanted > move, np.where(wanted < stop, -1, 0), gain)
        move = np.maximum(move, np.minimum(wanted, stop))
    lowest, highest = zone.limits(inventory)
    gain = np.where(move < lowest, zone.lowest_slope, gain)
    return move.clip(lowest, highest), np.where(move > highest, zone.highest_slope, gain)
