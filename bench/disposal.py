"""The results of Zhou et al. (2016) for a year of a 10 MWh battery, beside ours.

    python bench/disposal.py [loss] [bands] [grid] [--days N]

loss is section 5.4, bands is Figure 7 and grid is Figure 6. Values are in $ per kW.
"""

import argparse

import jaxstore
from jaxstore import studies

KW = 1000


def loss(problem: jaxstore.Problem) -> None:
    found = studies.ignoring_negative_prices(problem)
    rows = {
        "Storage (published: 391 a year)": found.optimal_value / KW,
        "Disposal (published: 118 a year)": studies.disposal_value(problem) / KW,
        "Ignoring negative prices, on true prices": found.value / KW,
        "Ignoring negative prices, on floored prices": found.believed_value / KW,
        "Loss on true prices, % (published: 30)": found.loss_percent,
        "Loss on floored prices, %": 100 * (1 - found.believed_value / found.optimal_value),
    }
    for name, value in rows.items():
        print(f"{name:45}{value:12.6f}")


def bands(problem: jaxstore.Problem) -> None:
    print((studies.value_by_price_band(problem) / KW).round(1).to_string())


def grid(problem: jaxstore.Problem) -> None:
    table = studies.storage_or_disposal(problem, negative_frequencies=(0.005, 0.05, 0.1, 0.2))
    wide = table.pivot_table("storage", "negative_frequency", "round_trip")
    wide["disposal"] = table.groupby("negative_frequency").disposal.first()
    print((wide / KW).round(1).to_string())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (loss, bands, grid)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help="all if left out")
    parser.add_argument("--days", type=int, default=365, help="a shorter horizon, for a quick look")
    given = parser.parse_args()
    if not set(given.parts) <= set(parts):
        parser.error(f"choose parts from {', '.join(parts)}")
    year = jaxstore.load_scenario("battery-year").problem
    for name in given.parts:
        parts[name](year.replace({"horizon.steps": 288 * given.days}))
        print(flush=True)
