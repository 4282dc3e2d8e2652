"""The upper envelope of concave stretches, itself as few concave stretches as can be."""

from bisect import bisect_left, bisect_right
from itertools import accumulate
from math import inf
from operator import attrgetter, mul
from typing import NamedTuple

from .stretch import Fork, Stretch


class Tolerance(NamedTuple):
    """Differences of inventory and of value that are only rounding."""

    energy: float
    money: float


class Graph:
    """A stretch with its corners worked out, so that it can be read at any inventory."""

    __slots__ = ("corners", "drops", "stretch")

    def __init__(self, stretch: Stretch) -> None:
        self.stretch = stretch
        self.corners = list(accumulate(stretch.lengths[:-1], initial=stretch.low))
        drops = map(mul, stretch.falls, stretch.lengths)
        self.drops = list(accumulate(drops, initial=-stretch.base))

    def at(self, inventory: float) -> float:
        """The value at ``inventory``."""
        if not self.stretch.falls:
            return self.stretch.base
        piece = bisect_right(self.corners, inventory, 1) - 1
        return self.stretch.falls[piece] * (self.corners[piece] - inventory) - self.drops[piece]

    def fall_at(self, inventory: float) -> float:
        """How fast the value falls at ``inventory``."""
        falls = self.stretch.falls
        return falls[bisect_right(self.corners, inventory, 1) - 1] if falls else 0.0

    def corners_within(self, low: float, high: float) -> list[float]:
        """The corners strictly between ``low`` and ``high``."""
        return self.corners[bisect_right(self.corners, low) : bisect_left(self.corners, high)]


Span = tuple[float, float, Graph]  # where a graph is the highest


def envelope(stretches: list[Stretch], tolerance: Tolerance, continuous: bool) -> list[Stretch]:
    """Stretches that do not overlap, in rising order, and then any single points above them.

    If the envelope is known to be ``continuous``, no single point can stand above it.
    """
    wide = [stretch for stretch in stretches if stretch.falls]
    wide.sort(key=attrgetter("low"))
    result: list[Stretch] = []
    first, reach = 0, -inf
    for index, stretch in enumerate(wide):
        if index and stretch.low >= reach - tolerance.energy:
            result += _highest(wide[first:index], tolerance)
            first = index
        if stretch.high > reach:
            reach = stretch.high
    result += _highest(wide[first:], tolerance)
    result = _joined(result, tolerance)
    if continuous and result:
        return result
    points = [stretch for stretch in stretches if not stretch.falls]
    return result + _points_above(points, result, tolerance)


def _highest(group: list[Stretch], tolerance: Tolerance) -> list[Stretch]:
    if len(group) <= 1:
        return group
    spans: list[Span] = []
    for stretch in group:
        _lay_over(spans, Graph(stretch), tolerance)
    parts = []
    for low, high, graph in spans:
        part = graph.stretch.copy()
        part.clip(low, high, tolerance.energy / 2)
        if part.falls:
            parts.append(part)
    return parts or group[:1]


def _lay_over(spans: list[Span], new: Graph, tolerance: Tolerance) -> None:
    """Raise ``spans`` to ``new``, which starts no lower than any graph before it."""
    start, stop = new.stretch.low, new.stretch.high
    covered = []
    while spans and spans[-1][1] > start:
        covered.append(spans.pop())
    if not covered:
        spans.append((start, stop, new))
        return
    for low, high, old in reversed(covered):
        left, right = max(low, start), min(high, stop)
        owners = _contest(old, new, left, right, tolerance.money) if left < right else []
        for end, owner in ((left, old), *owners, (high, old)):
            low = _extend(spans, low, end, owner, tolerance.energy)
    _extend(spans, low, stop, new, tolerance.energy)


def _extend(spans: list[Span], low: float, high: float, owner: Graph, sliver: float) -> float:
    """Give ``owner`` a span unless it is a sliver, and return where the next one starts."""
    if spans and spans[-1][2] is owner and high > low:
        spans[-1] = (spans[-1][0], high, owner)
    elif high - low > sliver:
        spans.append((low, high, owner))
    else:
        return low
    return high


def _contest(
    old: Graph, new: Graph, low: float, high: float, tie: float
) -> list[tuple[float, Graph]]:
    """Which graph is the higher up to each of some rising inventories, the last being ``high``."""
    corners = sorted(old.corners_within(low, high) + new.corners_within(low, high))
    owners, owner = [], old
    lead = new.at(low) - old.at(low)
    for corner in (*corners, high):
        before, lead = lead, new.at(corner) - old.at(corner)
        if (before > tie and lead < -tie) or (before < -tie and lead > tie):
            crossing = low + (corner - low) * before / (before - lead)
            owners.append((crossing, new if before > 0 else old))
        margin = lead if abs(lead) > tie else before
        if abs(margin) > tie:
            owner = new if margin > 0 else old
        owners.append((corner, owner))
        low = corner
    return owners


def _joined(stretches: list[Stretch], tolerance: Tolerance) -> list[Stretch]:
    """Make one stretch of neighbours that are concave together."""
    joined = stretches[:1]
    for stretch in stretches[1:]:
        last = joined[-1]
        bend = stretch.falls[0] - last.falls[-1]
        rounding = 1e-13 * abs(last.falls[-1])
        if (
            bend < -rounding
            or abs(stretch.low - last.high) > tolerance.energy
            or abs(stretch.base - last.last_value()) > tolerance.money
        ):
            joined.append(stretch)
            continue
        if bend <= rounding:
            last.falls.pop()
            stretch.lengths[0] += last.lengths.pop()
        last.falls += stretch.falls
        last.lengths += stretch.lengths
        last.high, last.route = stretch.high, Fork(stretch.low, last.route, stretch.route)
    return joined


def _points_above(
    points: list[Stretch], wide: list[Stretch], tolerance: Tolerance
) -> list[Stretch]:
    lows = [stretch.low - tolerance.energy for stretch in wide]
    kept: list[Stretch] = []
    for point in sorted(points, key=attrgetter("low")):
        place = bisect_right(lows, point.low)
        if any(
            point.low <= other.high + tolerance.energy
            and point.base <= Graph(other).at(point.low) + tolerance.money
            for other in wide[max(place - 2, 0) : place]
        ):
            continue
        if not kept or point.low > kept[-1].low + tolerance.energy:
            kept.append(point)
        elif point.base > kept[-1].base:
            kept[-1] = point
    return kept
