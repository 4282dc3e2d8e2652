"""``Stretch.clip`` and ``Stretch.trade`` fused, for the steps that make up most of a real year.

Those have one stretch, concave cash, and no leak or ratchet. With nothing to compare the stretch
with, its base is not needed, and local variables are quicker than attributes.
"""

from bisect import bisect_right
from collections.abc import Iterator
from math import inf

from .menu import Branch
from .stretch import Stops, Stretch

Step = tuple[float, float, list[Branch]]  # the floor, the ceiling and the cash

_STEPS_BETWEEN_SUMS = 256
_NARROWEST = 1e6  # in slivers: a stretch that would be cut to less is left to ``Stretch.clip``


def glide(stretch: Stretch, steps: Iterator[Step], sliver: float) -> Step | None:
    """Take ``stretch`` back over plain steps, and return the first that it did not take."""
    falls, lengths, route = stretch.falls, stretch.lengths, stretch.route
    low, high, narrowest = stretch.low, stretch.high, _NARROWEST * sliver
    untaken = None
    for count, (floor, ceiling, branches) in enumerate(steps):
        width = (high if high < ceiling else ceiling) - (low if low > floor else floor)
        if width < narrowest or len(branches) > 1 or count == _STEPS_BETWEEN_SUMS:
            untaken = floor, ceiling, branches
            break
        if low < floor:
            excess, low = floor - low, floor
            while lengths[0] <= excess + sliver:
                excess -= lengths[0]
                del falls[0], lengths[0]
            lengths[0] -= excess
        if high > ceiling:
            excess, high = high - ceiling, ceiling
            while lengths[-1] <= excess + sliver:
                excess -= lengths[-1]
                del falls[-1], lengths[-1]
            lengths[-1] -= excess
        bottom, top, _, pieces = branches[0]
        stops: Stops = ()
        last = inf
        for slope, length, stop in pieces:
            if length:
                place = bisect_right(falls, slope)
                if slope != last:
                    last, target = slope, high if place == len(falls) else sum(lengths[:place], low)
                stops += ((stop, target),)
                if place and falls[place - 1] == slope:
                    lengths[place - 1] += length
                else:
                    falls.insert(place, slope)
                    lengths.insert(place, length)
        route = (bottom, stops, low, high, None, route)
        low, high = low - top, high - bottom
    stretch.low, stretch.high, stretch.route = low, high, route
    return untaken
