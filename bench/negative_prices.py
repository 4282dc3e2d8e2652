"""Figures 6 and 7 of Zhou et al. (2019): what storage adds, and saves, as negative prices grow.

python bench/negative_prices.py [FREQUENCY ...]
"""

import sys

import jaxstore as js
from jaxstore._cli.output import print_table


def main() -> None:
    """Print a row for each frequency."""
    rows = []
    for frequency in map(float, sys.argv[1:] or (0.005, 0.01, 0.05, 0.1, 0.15, 0.2)):
        problem = js.load_scenario("wst", {"price.negative_frequency": frequency}).problem
        alone, best = (js.forecast(problem, policy) for policy in (js.NoStorage(), js.Optimal()))
        saved = alone.totals.curtailed_mwh - best.totals.curtailed_mwh
        figures = (
            best.value,
            alone.value,
            best.totals.purchased_mwh,
            best.totals.stored_generation_mwh,
        )
        cells = (f"{figure:,.0f}" for figure in (*figures, saved))
        rows.append((f"{frequency:.1%}", *cells, f"{best.value / alone.value - 1:.1%}"))
    header = "Value", "No storage", "Purchased MWh", "Stored wind MWh", "Curtailment saved MWh"
    print_table(("Negative", *header, "Storage adds"), rows)


if __name__ == "__main__":
    main()
