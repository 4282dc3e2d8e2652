"""Price models fitted to New York from 2013 to 2015, and the value that each gives a battery.

    python bench/fitted_values.py FILE

Each model values 4 MWh and 1 MW over a year. Perfect foresight, the mean of the three real years,
is more than any policy could have earned.
"""

import sys

import jaxstore

FITS: dict[str, dict] = {
    "seasonal": {},
    "seasonal, as published": {"refine": False},
    "markov": {"model": "markov"},
}


def main(path: str) -> None:
    prices = jaxstore.read_prices(path, timezone="America/New_York").loc["2013":"2015"]
    storage = jaxstore.Storage(
        energy_mwh=4, charge_mw=1, discharge_mw=1, charge_efficiency=0.92, discharge_efficiency=0.92
    )
    known = jaxstore.Problem(
        horizon=jaxstore.Horizon(step_minutes=5, steps=len(prices)),
        storage=storage,
        price=jaxstore.SeriesPrice(prices.to_numpy(), allow_missing=True),
    )
    print(f"perfect foresight: {jaxstore.dispatch(known).value / 3:,.0f} a year", flush=True)
    for name, options in FITS.items():
        fit = jaxstore.fit_prices(prices, **options)
        year = jaxstore.Horizon(step_minutes=5, steps=105_120, start=fit.horizon.start)
        problem = jaxstore.Problem(horizon=year, storage=storage, price=fit.process, levels=121)
        print(f"\n{name}: {jaxstore.solve(problem).value:,.0f} a year")
        print(fit.diagnostics.round(4).to_string(), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
