"""QuantLib's storage test on finer and finer price grids, which converge to 69.76.

    python bench/quantlib_storage.py

The price is exp(X), with dX = (3 - X) dt + 0.5 dW from X = 3. A store of 50 units starts empty
and may move one unit on each of the 366 days after the valuation date. Interest is 10%, and what
is left is sold at the last day's price.
"""

import numpy as np
from jaxtyping import Float
from scipy import linalg

import jaxstore

DAYS, RATE, MEAN, VOLATILITY = 366, 0.1, 3.0, 0.5
DAY = (14 / 365 + 352 / 366) / DAYS  # in years: actual/actual from 18 December 2011
HALF_WIDTH = 2.0  # six standard deviations of X at the year's end
NO_TRADE = 1e6  # a price at which an empty store does nothing


def daily_transition(x: Float[np.ndarray, " nodes"]) -> Float[np.ndarray, "nodes nodes"]:
    """A day of the diffusion in central differences, whose error falls as the spacing squared."""
    spacing = x[1] - x[0]
    spread, drift = VOLATILITY**2 / (2 * spacing**2), (MEAN - x) / (2 * spacing)
    rates = np.diag((spread + drift)[:-1], 1) + np.diag((spread - drift)[1:], -1)
    return linalg.expm((rates - np.diag(rates.sum(1))) * DAY).clip(min=0)


def problem(nodes: int) -> jaxstore.Problem:
    """The case on an odd number of price nodes, at least 33."""
    x = MEAN + np.linspace(-HALF_WIDTH, HALF_WIDTH, nodes)
    transition = daily_transition(x)
    # leftover_value is a single number, but here leftovers earn the last price. Every unit bought
    # and not sold is left over, so it is the same to take from each day's price what a leftover
    # unit is then expected to earn, and to leave leftovers worthless.
    leftover = [np.exp(x)]
    for _ in range(DAYS):
        leftover.append(np.exp(-RATE * DAY) * transition @ leftover[-1])
    prices = np.exp(x) - np.array(leftover[::-1])
    prices[0] = NO_TRADE
    hours = 8760 * DAY
    return jaxstore.Problem(
        horizon=jaxstore.Horizon(step_minutes=60 * hours, steps=DAYS + 1, discount_rate=RATE),
        storage=jaxstore.Storage(energy_mwh=50, charge_mw=1 / hours, discharge_mw=1 / hours),
        price=jaxstore.MarkovPrice(levels=prices, transition=transition, initial=nodes // 2),
        levels=51,
    )


if __name__ == "__main__":
    for nodes in (51, 101, 201, 401, 801):
        value = jaxstore.solve(problem(nodes), kernel="exhaustive").value
        print(f"{nodes:4} price nodes: {value:.4f}", flush=True)
