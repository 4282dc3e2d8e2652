"""Time ``dispatch`` against a mixed-integer program in HiGHS, and against the horizon's length.

    python bench/dispatch.py [FILE[@LOCATION] ...]

The store is 4 MWh and 1 MW, with both efficiencies 0.92. With no file, prices are made up.
HiGHS gets binaries only where the price is negative, since only there does charging and
discharging at once pay. Its time is that of the quicker of two programs, and leaves out building
them; dispatch's is the whole call.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize, signal, sparse

import jaxstore as js

ENERGY_MWH, POWER_MW, EFFICIENCY = 4, 1, 0.92
GAP = 1e-4  # HiGHS's default, at which it stops well before it has proved the exact answer


def problem_for(prices: np.ndarray, minutes: float) -> js.Problem:
    return js.Problem(
        horizon=js.Horizon(step_minutes=minutes, steps=len(prices)),
        storage=js.Storage(
            energy_mwh=ENERGY_MWH,
            charge_mw=POWER_MW,
            discharge_mw=POWER_MW,
            charge_efficiency=EFFICIENCY,
            discharge_efficiency=EFFICIENCY,
        ),
        price=js.SeriesPrice(prices, allow_missing=True),
    )


def highs_for(prices: np.ndarray, minutes: float, tight: bool) -> Callable[[], float]:
    """A solver for the columns: energy bought, energy sold, inventory, and the binaries.

    A ``tight`` program also says that a step buys no more than the room it starts with, and sells
    no more than the inventory. That changes no answer, and cuts off much of the relaxation.
    """
    steps, most = len(prices), POWER_MW * minutes / 60
    limit, price = most * ~np.isnan(prices), np.nan_to_num(prices)
    eye = sparse.eye_array(steps, format="csr")
    negative = eye[np.flatnonzero(price < 0)]
    count = negative.shape[0]
    switch = most * sparse.eye_array(count)
    balance = [-EFFICIENCY * eye, eye / EFFICIENCY, eye - sparse.eye_array(steps, k=-1), None]
    rows = [balance, [negative, None, None, -switch], [None, negative, None, switch]]
    upper = np.r_[np.zeros(steps + count), np.full(count, most)]
    if tight:
        before = negative @ sparse.eye_array(steps, k=-1)
        rows += [[EFFICIENCY * negative, None, before, None]]
        rows += [[None, negative / EFFICIENCY, -before, None]]
        upper = np.r_[upper, np.full(count, ENERGY_MWH), np.zeros(count)]
    lower = np.where(np.arange(len(upper)) < steps, 0, -np.inf)
    constraints = optimize.LinearConstraint(sparse.block_array(rows, format="csc"), lower, upper)
    solve = partial(
        optimize.milp,
        np.r_[price, -price, np.zeros(steps + count)],
        integrality=np.r_[np.zeros(3 * steps), np.ones(count)],
        bounds=optimize.Bounds(0, np.r_[limit, limit, np.full(steps, ENERGY_MWH), np.ones(count)]),
        constraints=constraints,
        options={"mip_rel_gap": GAP},
    )
    return lambda: -solve().fun


def made_up_prices(steps: int, minutes: float) -> np.ndarray:
    """A daily swing with persistent noise, negative about 3% of the time."""
    hours = np.arange(steps) * minutes / 60
    memory = np.exp(-minutes / 240)
    shocks = np.random.default_rng(0).normal(0, 20 * np.sqrt(1 - memory**2), steps)
    return (
        45 + 20 * np.sin(2 * np.pi * hours / 24) + signal.lfilter([1], [1, -memory], shocks)
    ).round(2)


def race(runners: list[Callable[[], float]], repeats: int) -> list[tuple[float, float]]:
    """Each runner's value and median seconds, taking turns."""
    values, seconds = [0.0] * len(runners), [[] for _ in runners]
    for _ in range(repeats):
        for index, runner in enumerate(runners):
            started = time.perf_counter()
            values[index] = runner()
            seconds[index].append(time.perf_counter() - started)
    return list(zip(values, map(statistics.median, seconds), strict=True))


def dispatcher(prices: np.ndarray, minutes: float) -> Callable[[], float]:
    problem, dispatch = problem_for(prices, minutes), js.dispatch
    return lambda: dispatch(problem).value


def compare(name: str, prices: np.ndarray, minutes: float, repeats: int) -> None:
    programs = [highs_for(prices, minutes, tight) for tight in (False, True)]
    (value, ours), *peers = race([dispatcher(prices, minutes), *programs], repeats)
    for peer_value, _ in peers:
        if not -1e-7 <= (value - peer_value) / abs(value) <= 2 * GAP:
            raise SystemExit(f"{name}: dispatch gives {value}, and HiGHS {peer_value}")
    theirs = min(seconds for _, seconds in peers)
    print(
        f"{name}: {len(prices):,} steps of {minutes:g} min, {np.mean(prices < 0):.1%} negative, "
        f"value {value:,.4f}; dispatch {ours:.3f} s, HiGHS {theirs:.3f} s, "
        f"{theirs / ours:.1f} times",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", metavar="FILE[@LOCATION]")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    for name in arguments.files:
        path, _, location = name.partition("@")
        prices = js.read_prices(path, location=location or None)
        minutes = (prices.index[1] - prices.index[0]).total_seconds() / 60
        compare(Path(path).name, prices.to_numpy(), minutes, arguments.repeats)
    for minutes in () if arguments.files else (5, 15):
        prices = made_up_prices(30 * 1440 // minutes, minutes)
        compare("A made-up month", prices, minutes, arguments.repeats)
    runners = [dispatcher(made_up_prices(years * 8760, 60), 60) for years in (4, 40)]
    (_, four), (_, forty) = race(runners, arguments.repeats)
    print(f"Hourly prices: 4 years {four:.3f} s, 40 years {forty:.3f} s, {forty / four:.1f} times")


if __name__ == "__main__":
    main()
