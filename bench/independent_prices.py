"""Tables 1 to 4 of Faghih, Roozbehani and Dahleh (2012), beside ours.

    python bench/independent_prices.py ["2011_smd_hourly_ISONE CA.csv"]

Tables 1 and 2 need ISO New England's hourly file for 2011, and are skipped without it.
"""

import argparse

import pandas as pd

import jaxstore
from jaxstore import studies

MONTHS = {"May": ("2011-05-01", "2011-05-31"), "November": ("2011-11-01", "2011-11-30")}

# How the days and their distribution are chosen, and the paper's ratios for the two months.
RATIOS = [
    ("Table 1, within 1 sd", {"within_std": 1}, (0.72, 0.89)),
    ("Table 1, within 1.5 sd", {"within_std": 1.5}, (0.71, 0.88)),
    ("Table 1, all days", {}, (0.71, 0.88)),
    ("Table 2, past 30 days", {"history_days": 30}, (0.69, 0.91)),
    ("Table 2, past 20 days", {"history_days": 20}, (0.70, 0.89)),
    ("Table 2, past 10 days", {"history_days": 10}, (0.68, 0.89)),
]
ELASTICITIES = {1: -3.6, 3: -1.2, 8: -0.45}  # by firm demand, in ramps
# By ramp: the change in demand reserves, then in generation reserves, at 100, 99 and 98%.
RESERVES = {
    0.25: ((7.0, 3.1, 2.4), (9.9, 2.7, 3.8)),
    0.5: ((22, 13, 12), (24, 15, 14)),
    1.0: ((40, 43, 45), (42, 45, 46)),
}


def competitive_ratios(path: str) -> pd.DataFrame:
    prices = jaxstore.read_prices(path, column="RT_LMP")
    storage = jaxstore.Storage(energy_mwh=10, charge_mw=1, discharge_mw=1)
    rows = []
    for name, options, published in RATIOS:
        for (month, (first, last)), theirs in zip(MONTHS.items(), published, strict=True):
            ours = studies.competitive_ratio(
                prices, storage, first_day=first, last_day=last, hours=(8, 24), **options
            )
            rows.append((name, month, len(ours.by_day), theirs, ours.ratio, ours.share))
    return pd.DataFrame(rows, columns=["case", "month", "days", "published", "ours", "of sums"])


def elasticities() -> pd.DataFrame:
    ramp_mw = 120  # 10 MWh in five minutes
    problem = jaxstore.Problem(
        horizon=jaxstore.Horizon(step_minutes=5, steps=288),
        storage=jaxstore.Storage(
            energy_mwh=50, charge_mw=ramp_mw, discharge_mw=ramp_mw, leftover_value=52
        ),
        price=studies.lognormal_price(52, 22),
        levels=6,
    )
    response = studies.price_response(problem, studies.thresholds(problem).policy, paths=4000)
    rows = [
        (ramps, theirs, *(response.elasticity(ramps * ramp_mw, within=w) for w in (None, 5, 22)))
        for ramps, theirs in ELASTICITIES.items()
    ]
    return pd.DataFrame(rows, columns=["firm ramps", "published", "ours", "within 5", "within 22"])


def reserves() -> pd.DataFrame:
    tables = {}
    for ramp, (demand, generation) in RESERVES.items():
        ours = studies.reserves(energy_mwh=5 * ramp, ramp_mwh=ramp)
        tables[ramp] = pd.DataFrame(
            {
                "demand, published": demand,
                "demand, ours": ours.by_reliability.demand_change_percent,
                "generation, published": generation,
                "generation, ours": ours.by_reliability.generation_change_percent,
                "mean price": ours.mean_price,
            }
        )
    return pd.concat(tables, names=["ramp_mwh"])


def show(title: str, table: pd.DataFrame) -> None:
    print(f"{title}\n{table.round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="?", help="ISO New England's hourly file for 2011")
    path = parser.parse_args().prices
    if path is not None:
        show("Competitive ratios", competitive_ratios(path))
    show("Table 3: elasticity at the mean price", elasticities())
    show("Table 4: change in reserves, %", reserves())
