"""A facility laid over a lease's periods: its rates, its required levels and its net prices."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._errors import InputError, warn
from ._calendar import Calendar
from ._tables import FacilityTable, LeaseTable

PerSegment = Float[np.ndarray, " segments"]


class Rate(NamedTuple):
    """A rate that runs from ``first`` to ``last`` over each segment, and never exceeds ``most``."""

    first: PerSegment
    last: PerSegment
    most: float


class Requirement(NamedTuple):
    """An interval in which a period must end, and the key that asks for it."""

    period: int
    low: float
    high: float
    name: str
    level: float


@dataclass(frozen=True)
class Facility:
    """Both directions share their segments of inventory. On an edge, the segment above holds."""

    terms: FacilityTable
    initial: float
    final: float | None
    starts: PerSegment
    ends: PerSegment
    injection: Rate
    withdrawal: Rate
    lengths: Float[np.ndarray, " periods"]  # in the time unit of the rates
    discounts: Float[np.ndarray, " periods+1"]
    requirements: list[Requirement]  # in order of time

    @property
    def capacity(self) -> float:
        """The working gas capacity."""
        return self.terms.capacity

    @property
    def has_ratchets(self) -> bool:
        """Whether a rate depends on the inventory."""
        rates = (self.injection, self.withdrawal)
        return any(np.ptp([rate.first, rate.last]) > 0 for rate in rates)

    @property
    def leftover_worth(self) -> float:
        """The present value of a unit left at the end."""
        return -self.terms.leftover_penalty * self.discounts[-1]

    def gradient(self, rate: Rate) -> PerSegment:
        """The change in ``rate`` for each unit of inventory."""
        widths = self.ends - self.starts
        return (rate.last - rate.first) / np.where(widths > 0, widths, 1)

    def interiors(self, margin: float) -> PerSegment:
        """The segments' ends, less ``margin`` where a rate jumps there."""
        jumps = np.zeros(len(self.ends), bool)
        for rate in (self.injection, self.withdrawal):
            jumps[:-1] |= rate.last[:-1] != rate.first[1:]
        return np.maximum(self.ends - margin * jumps, self.starts)


def facility_of(terms: FacilityTable, lease: LeaseTable, calendar: Calendar) -> Facility:
    """The facility under this lease."""
    initial, final = _end_levels(terms, lease)
    tables = (terms.injection_ratchets, terms.withdrawal_ratchets)
    knots = np.concatenate([[0], *(pairs[:, 0] for pairs in tables if pairs is not None)])
    # A step at the very top is a segment of its own, since a full facility is common.
    top = terms.capacity if terms.ratchet_shape == "stepped" else np.nextafter(terms.capacity, 0)
    starts = np.unique(knots[knots <= top])
    ends = np.append(starts[1:], terms.capacity)
    facility = Facility(
        terms,
        initial,
        final,
        starts,
        ends,
        _rate(terms.injection, terms.injection_ratchets, terms.ratchet_shape, starts, ends),
        _rate(terms.withdrawal, terms.withdrawal_ratchets, terms.ratchet_shape, starts, ends),
        calendar.lengths(terms.rates_per),
        np.exp(-lease.discount_rate * calendar.years),
        _requirements(terms, lease, final, calendar),
    )
    if facility.has_ratchets and terms.rates_per == "day" and lease.decisions == "monthly":
        warn(
            "facility: with monthly decisions, a daily ratchet is read at the month's opening "
            'inventory and holds all month. Set lease.decisions = "daily" to read it each day.'
        )
    return facility


def _end_levels(terms: FacilityTable, lease: LeaseTable) -> tuple[float, float | None]:
    usual = terms.capacity if lease.kind == "carry" else 0.0
    final = terms.final
    if final is None and (lease.kind == "carry" or (lease.kind and not terms.leftover_penalty)):
        final = usual
    if final is not None and terms.leftover_penalty:
        raise InputError(
            f"facility.leftover_penalty: the lease must end at {final:,.10g}, so nothing is left "
            "to choose. Give a final level or a penalty, not both."
        )
    return usual if terms.initial is None else terms.initial, final


def _rate(
    most: float | None, pairs: np.ndarray | None, shape: str, starts: PerSegment, ends: PerSegment
) -> Rate:
    """The first and last rates of a table hold beyond its ends."""
    knots, rates = np.array([[0], [most]]) if pairs is None else pairs.T
    if shape == "stepped":
        first = last = rates[np.maximum(np.searchsorted(knots, starts, side="right") - 1, 0)]
    else:
        first, last = np.interp(starts, knots, rates), np.interp(ends, knots, rates)
    fastest = max(first.max(), last.max())
    return Rate(first, last, fastest if most is None else min(most, fastest))


def _requirements(
    terms: FacilityTable, lease: LeaseTable, final: float | None, calendar: Calendar
) -> list[Requirement]:
    found = []
    for key in ("minimum_levels", "maximum_levels"):
        name = f"facility.{key}"
        for *when, level in getattr(terms, key) or ():
            low, high = (level, terms.capacity) if key == "minimum_levels" else (0, level)
            periods = calendar.closing_within(name, when[0], when[-1])
            found += [Requirement(int(period), low, high, name, level) for period in periods]
    if final is not None:
        name = "facility.final" if terms.final is not None else f'lease.kind "{lease.kind}"'
        found.append(Requirement(calendar.periods - 1, final, final, name, final))
    return sorted(found, key=lambda requirement: requirement.period)
