"""The upper envelope of concave stretches, itself as few concave stretches as can be."""

from bisect import bisect_right
from itertools import accumulate
from math import inf
from operator import attrgetter, mul
from typing import NamedTuple

from .stretch import Stretch


class Tolerance(NamedTuple):
    """Differences of inventory and of value that are only rounding."""

    energy: float
    money: float


class Graph:
    """A stretch with its corners worked out, so that it can be read at any inventory."""

    __slots__ = ("corners", "drops", "stretch")

    def __init__(self, stretch: Stretch) -> None:
        self.stretch = stretch
        self.corners = list(accumulate(stretch.lengths, initial=stretch.low))
        self.corners[-1] = inf  # the last piece runs on, so that rounding cannot step off it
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


Span = tuple[float, float, Graph]  # where a graph is the highest


def envelope(stretches: list[Stretch], tolerance: Tolerance, continuous: bool) -> list[Stretch]:
    """Stretches that do not overlap, in rising order, and then any single points above them.

    If the envelope is known to be ``continuous``, no single point can stand above it.
    """
    wide = [stretch for stretch in stretches if stretch.falls]
    wide.sort(key=attrgetter("low"))
    result: list[Stretch] = []
    group: list[Stretch] = []
    reach, sliver = -inf, tolerance.energy
    for stretch in wide:
        if stretch.low < reach - sliver:
            group.append(stretch)
        else:
            result += _highest(group, tolerance) if len(group) > 1 else group
            group = [stretch]
        if stretch.high > reach:
            reach = stretch.high
    result += _highest(group, tolerance) if len(group) > 1 else group
    result = _joined(result, tolerance)
    if continuous and result:
        return result
    points = [stretch for stretch in stretches if not stretch.falls]
    return result + _points_above(points, result, tolerance)


def _highest(group: list[Stretch], tolerance: Tolerance) -> list[Stretch]:
    """The envelope of stretches that each start inside one before them."""
    spans = [(group[0].low, group[0].high, Graph(group[0]))]
    for stretch in group[1:]:
        _lay_over(spans, Graph(stretch), tolerance)
    parts = []
    for low, high, graph in spans:
        part = graph.stretch
        if part.low < low or part.high > high:
            part = part.copy()
            part.clip(low, high, tolerance.energy / 2)
        if part.falls:
            parts.append(part)
    return parts or group[:1]


def _lay_over(spans: list[Span], new: Graph, tolerance: Tolerance) -> None:
    """Raise ``spans`` to ``new``, which starts no lower than any graph before it."""
    (sliver, tie), start, stop = tolerance, new.stretch.low, new.stretch.high
    first = len(spans)
    while first and spans[first - 1][1] > start:
        first -= 1
    covered = spans[first:]
    del spans[first:]
    owners: list[tuple[float, Graph]] = []  # the highest graph up to each inventory
    for low, high, old in covered:
        if low < start:
            owners.append((start, old))
            low = start
        if low < stop:
            _contest(owners, old, new, low, stop if stop < high else high, tie)
        if stop < high:
            owners.append((high, old))
    owners.append((stop, new))
    low = covered[0][0] if covered else start
    for high, owner in owners:
        if spans and spans[-1][2] is owner and high > low:
            spans[-1], low = (spans[-1][0], high, owner), high
        elif high - low > sliver:
            spans.append((low, high, owner))
            low = high


def _contest(
    owners: list[tuple[float, Graph]], old: Graph, new: Graph, low: float, high: float, tie: float
) -> None:
    """Add to ``owners`` which graph is the higher, from ``low`` to ``high``."""
    old_corners, old_falls = old.corners, old.stretch.falls
    new_corners, new_falls = new.corners, new.stretch.falls
    i, j = bisect_right(old_corners, low, 1) - 1, bisect_right(new_corners, low, 1) - 1
    lead = new_falls[j] * (new_corners[j] - low) - new.drops[j]
    lead -= old_falls[i] * (old_corners[i] - low) - old.drops[i]
    new_leads = lead > tie
    while low < high:
        gain, old_end, new_end = old_falls[i] - new_falls[j], old_corners[i + 1], new_corners[j + 1]
        if old_end < new_end:
            end, i = old_end, i + 1
        else:
            end, j = new_end, j + 1
        if end > high:
            end = high
        before, lead = lead, lead + gain * (end - low)
        if lead < -tie if new_leads else lead > tie:
            crossing = low - before / gain if before * gain < 0 else low
            owners.append((crossing, new if new_leads else old))
            new_leads = not new_leads
        low = end
    owners.append((high, new if new_leads else old))


def _joined(stretches: list[Stretch], tolerance: Tolerance) -> list[Stretch]:
    """Make one stretch of neighbours that are concave together."""
    joined = stretches[:1]
    for stretch in stretches[1:]:
        last = joined[-1]
        bend, rounding = stretch.falls[0] - last.falls[-1], 1e-13 * abs(last.falls[-1])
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
        last.high, last.route = stretch.high, (stretch.low, last.route, stretch.route)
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
