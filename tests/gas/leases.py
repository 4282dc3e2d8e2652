"""Contracts for the tests, and an independent mixed-integer program for their intrinsic value."""

import calendar
from datetime import date, timedelta

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

COSTS = {
    "injection_loss": 0.02,
    "withdrawal_loss": 0.01,
    "injection_cost": 0.02,
    "withdrawal_cost": 0.02,
}
START = date(2027, 4, 1)
SEASON = np.array([3.0, 3.02, 3.08, 3.15, 3.18, 3.17, 3.22, 3.45, 3.8, 3.98, 3.9, 3.65])


def random_branches(random, prices, depth, width=3, spread=0.25):
    """A martingale tree below ``prices``."""
    if not depth:
        return None
    odds = random.dirichlet(np.ones(width))
    shocks = random.normal(0, spread, (width, len(prices) - 1))
    curves = prices[1:] + shocks - odds @ shocks
    return [
        {
            "probability": odd,
            "prices": curve,
            "branches": random_branches(random, curve, depth - 1, width, spread),
        }
        for odd, curve in zip(odds, curves, strict=True)
    ]


def random_ratchets(random, capacity, typical, shape, count=4):
    """Injection that slows and withdrawal that quickens as the facility fills."""

    def table(order):
        knots = np.append(0, np.sort(random.uniform(0.1, 0.95, count - 1))) * capacity
        return np.column_stack([knots, np.sort(random.uniform(0.4, 1.3, count))[::order] * typical])

    return {
        "injection_ratchets": table(-1),
        "withdrawal_ratchets": table(1),
        "ratchet_shape": shape,
    }


def month_days(count):
    """The lengths of the months from START."""
    months = [divmod(START.month - 1 + n, 12) for n in range(count)]
    return np.array([calendar.monthrange(START.year + y, m + 1)[1] for y, m in months])


def day(number):
    return START + timedelta(days=int(number))


def rate_at(facility, name, inventory):
    pairs = facility.get(f"{name}_ratchets")
    if pairs is None:
        return facility[name]
    knots, rates = np.array(pairs, float).T
    if facility.get("ratchet_shape") == "stepped":
        return rates[max(np.searchsorted(knots, inventory, side="right") - 1, 0)]
    return np.interp(inventory, knots, rates)


def mip_value(facility, prices, lengths, discounts, floors=None):
    """None if infeasible. Each period's opening inventory lies in one zone, chosen by a binary."""
    size, count = facility["capacity"], len(prices)
    tables = [facility.get(f"{name}_ratchets", [[0, 0]]) for name in ("injection", "withdrawal")]
    edges = np.unique([0, size, *(row[0] for table in tables for row in table)])
    zones = len(edges) - 1
    # Each period: injection, withdrawal, closing level, direction, zone flags, shares of zones.
    width = 4 + 2 * zones
    cost, low, high = np.zeros((count, width)), np.zeros((count, width)), np.ones((count, width))
    whole = np.zeros((count, width))
    whole[:, 3 : 4 + zones] = 1
    rows = []

    def constrain(terms, least, most):
        row = np.zeros((count, width))
        for period, column, weight in terms:
            row[period, column] += weight
        rows.append((row.ravel(), least, most))

    for t in range(count):
        flags, shares = 4 + np.arange(zones), 4 + zones + np.arange(zones)
        buy = prices[t] * (1 + facility.get("injection_loss", 0))
        sell = prices[t] * (1 - facility.get("withdrawal_loss", 0))
        cost[t, 0] = discounts[t] * (buy + facility.get("injection_cost", 0))
        cost[t, 1] = -discounts[t] * (sell - facility.get("withdrawal_cost", 0))
        before, known = ([(t - 1, 2, -1)], 0) if t else ([], facility.get("initial", 0) / size)
        constrain([(t, 2, 1), (t, 0, -1), (t, 1, 1), *before], known, known)
        inside = [(t, flags, edges[:-1] / size), (t, shares, np.diff(edges) / size)]
        constrain([*inside, *before], known, known)
        constrain([(t, flags, 1)], 1, 1)
        constrain([(t, 0, 1), (t, 3, -1)], -np.inf, 0)
        constrain([(t, 1, 1), (t, 3, 1)], -np.inf, 1)
        for flag, share in zip(flags, shares, strict=True):
            constrain([(t, share, 1), (t, flag, -1)], -np.inf, 0)
        for column, name in enumerate(("injection", "withdrawal")):
            first, last = (
                np.array([rate_at(facility, name, x) for x in ends]) * lengths[t] / size
                for ends in (edges[:-1], np.nextafter(edges[1:], 0))
            )
            constrain([(t, column, 1), (t, flags, -first), (t, shares, first - last)], -np.inf, 0)
    for period, level in (floors or {}).items():
        low[period, 2] = level / size
    if "final" in facility:
        low[-1, 2] = high[-1, 2] = facility["final"] / size
    cost[-1, 2] = facility.get("leftover_penalty", 0) * discounts[-1]
    matrix, least, most = map(np.array, zip(*rows, strict=True))
    result = milp(
        1e3 * cost.ravel(),
        integrality=whole.ravel(),
        bounds=Bounds(low.ravel(), high.ravel()),
        constraints=LinearConstraint(matrix, least, most),
        options={"mip_rel_gap": 1e-7},
    )
    return -result.fun * size / 1e3 if result.success else None
