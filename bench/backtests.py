"""The share of perfect foresight that a 4 MWh, 1 MW battery earns on real prices.

    python bench/backtests.py DATA [CASE...]

DATA is a folder with the market files named below. No setting was chosen on the first two cases,
which run by default; all were chosen on the others.
"""

import argparse
import time
from pathlib import Path

import jaxstore

NEW_YORK = "nyiso/nyc_rt5min_20110313_20161231.csv.gz", {"timezone": "America/New_York"}
VICTORIA = "aemo/PRICE_AND_DEMAND_2024*_VIC1.csv", {}
CASES = {
    "new-york-2016": (*NEW_YORK, "2016-01-01", None),
    "victoria-july-december": (*VICTORIA, "2024-07-01", None),
    "new-york-2013": (*NEW_YORK, "2013-01-01", "2014-01-01"),
    "new-york-2014": (*NEW_YORK, "2014-01-01", "2015-01-01"),
    "new-york-2015": (*NEW_YORK, "2015-01-01", "2016-01-01"),
    "victoria-february-june": (*VICTORIA, "2024-02-01", "2024-07-01"),
    "pjm-2024": ("pjm/rt_hrl_lmps.csv", {}, "2024-04-01", None),
    "germany-2024": ("smard/*.csv", {"location": "Deutschland/Luxemburg"}, "2024-04-01", None),
    "britain-2020": ("elexon/*.csv", {"column": "System Sell Price"}, "2020-01-01", None),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}")
    arguments = parser.parse_args()
    storage = jaxstore.Storage(
        energy_mwh=4, charge_mw=1, discharge_mw=1, charge_efficiency=0.92, discharge_efficiency=0.92
    )
    print(f"{'case':<24}{'profit':>12}{'foresight':>12}{'share':>8}{'cycles':>8}{'seconds':>9}")
    for name in arguments.cases or list(CASES)[:2]:
        pattern, reading, start, until = CASES[name]
        prices = jaxstore.read_prices(sorted(arguments.data.glob(pattern)), **reading)
        began = time.perf_counter()
        result = jaxstore.backtest(storage, prices, start=start, until=until)
        print(
            f"{name:<24}{result.profit:>12,.0f}{result.perfect_foresight:>12,.0f}"
            f"{result.share:>8.1%}{result.cycles:>8.0f}{time.perf_counter() - began:>9.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
