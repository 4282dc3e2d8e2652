"""The losses of rolling intrinsic and PARI on real Henry Hub curves, beside the published ones.

    python bench/gas_leases.py FUTURES.csv [--expiry-file EXPIRY.csv]

The leases are those of Wu, Wang and Qin (2012), section 6: cycling from April, carry from
November. Each is valued on the last curve that quotes all its months, with two factors fitted on
the three years before. Then one lease is timed against one solve of wst-21m.
"""

import argparse
import itertools
import statistics
import time
from collections.abc import Callable
from datetime import date
from typing import Any

import pandas as pd

import jaxstore
from jaxstore import gas

TERMS = {"March": (4, "cycling"), "October": (11, "carry")}
TBTU_A_MONTH = ((2, 3), (3, 4), (4, 5))
POLICIES = ["rolling intrinsic", "PARI", "PARI by season"]


def lease(args: argparse.Namespace, year: int, term: str, rates: tuple[int, int]) -> dict[str, Any]:
    """The keys that turn the preset into one of the study's leases."""
    month, kind = TERMS[term]
    return {
        "curve": None,
        "factors": None,
        "history.file": args.futures,
        "history.expiry_file": args.expiry_file,
        "lease.start": date(year, month, 1),
        "lease.kind": kind,
        "lease.discount_rate": args.discount_rate,
        "facility.injection": rates[0] * 1e6,
        "facility.withdrawal": rates[1] * 1e6,
    }


def value(keys: dict[str, Any]) -> gas.Valuation:
    """Read the history, fit it, and find all four values."""
    return gas.value_lease(gas.load_contract("gas-lease", keys))


def losses(keys: dict[str, Any]) -> dict[str, float]:
    """The optimum, and each policy's loss as a percentage of it."""
    found, published = value(keys), value(keys | {"solver.pari_horizon": "season"})
    values = (found.intrinsic, found.rolling_intrinsic, found.pari, published.pari)
    shares = (100 * (1 - each / found.optimal) for each in values)
    return {
        "optimal, $M": found.optimal / 1e6,
        "tree volatility error": 100 * (found.tree_volatility_error or 0),
        **dict(zip(["intrinsic", *POLICIES], shares, strict=True)),
    }


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """The statistics of the paper's section 6.2, in percent."""
    loss, rolling = table[POLICIES], table["rolling intrinsic"]
    rows = {
        "mean share of the optimum": (100 - loss.mean(), 99.8),
        "least share": (100 - loss.max(), 99.13),
        "greatest share": (100 - loss.min(), 99.99),
        "share of the summed optima": (
            100 - loss.mul(table["optimal, $M"], axis=0).sum() / table["optimal, $M"].sum(),
            float("nan"),
        ),
    }
    for least, published in ((0, 64), (1, 75), (2, 85), (4, 92)):
        cases = loss[rolling > least]
        recovered = 100 * (1 - cases.sum(min_count=1) / cases["rolling intrinsic"].sum())
        rows[f"loss recovered where it is over {least}% ({len(cases)} leases)"] = (
            recovered,
            published,
        )
    return pd.DataFrame({n: {**ours, "published PARI": p} for n, (ours, p) in rows.items()}).T


def race(tasks: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Median seconds, in alternation, after a run of each that compiles."""
    seconds: dict[str, list[float]] = {name: [] for name in tasks}
    for _, (name, task) in itertools.product(range(repeats + 1), tasks.items()):
        started = time.perf_counter()
        task()
        seconds[name].append(time.perf_counter() - started)
    return {name: statistics.median(each[1:]) for name, each in seconds.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("futures", help="dates and nearby Henry Hub futures, from 2007 to 2016")
    parser.add_argument("--expiry-file")
    parser.add_argument("--discount-rate", type=float, default=0.015)
    parser.add_argument("--years", type=int, nargs="+", default=range(2010, 2017))
    parser.add_argument("--repeats", type=int, default=3, help="of the timing; 0 leaves it out")
    args = parser.parse_args()

    cases = list(itertools.product(TERMS, args.years, TBTU_A_MONTH))
    table = pd.DataFrame(
        [losses(lease(args, year, term, rates)) for term, year, rates in cases],
        [f"{term} {year}, {rates[0]} in and {rates[1]} out" for term, year, rates in cases],
    )
    print("Losses, % of the optimum", table.to_string(float_format="{:z.2f}".format), sep="\n")
    by_term = table[POLICIES].groupby(lambda name: name.split()[0]).mean()
    print("", "Mean loss", by_term.to_string(float_format="{:z.2f}".format), sep="\n")
    print("", summary(table).to_string(float_format="{:z.2f}".format, na_rep="-"), sep="\n")
    if args.repeats:
        keys = lease(args, args.years[0], "March", TBTU_A_MONTH[1])
        problem = jaxstore.load_scenario("wst-21m").problem
        tasks = {"lease": lambda: value(keys), "wst": lambda: jaxstore.solve(problem, device="cpu")}
        one, other = race(tasks, args.repeats).values()
        print(f"\nOne lease, read, fitted and valued: {one:.2f} s (published: up to ten minutes)")
        print(f"One solve of wst-21m: {other:.2f} s, {other / one:.1f} times as long")


if __name__ == "__main__":
    main()
