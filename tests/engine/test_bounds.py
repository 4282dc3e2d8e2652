import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import jaxstore as js
from problems import known_prices, random_site

STEPS = 12


def by_linear_program(prices, floor, ceiling, initial, retention):
    """For positive prices and a lossless 10 MWh, 1.7 MW store."""
    age = np.subtract.outer(np.arange(STEPS), np.arange(STEPS))
    held = np.tril(retention ** np.abs(age))
    free = initial * retention ** np.arange(STEPS)
    limits = np.r_[ceiling - free, free - floor]
    return -linprog(prices, np.vstack([held, -held]), limits, bounds=(-1.7, 1.7)).fun


@given(st.integers(0, 2**32 - 1))
def test_off_grid_bounds_are_met_exactly_and_cost_no_more_than_they_must(seed):
    rng = np.random.default_rng(seed)
    prices, (initial, final) = rng.uniform(10, 100, STEPS), rng.uniform(0, 9, 2)
    floor, ceiling = np.zeros(STEPS), np.full(STEPS, 10.0)
    floor[4], ceiling[6] = rng.uniform(0, 5), rng.uniform(5, 10)
    problem = known_prices(
        prices, 801, energy_mwh=10, charge_mw=1.7, discharge_mw=1.7, initial_mwh=initial,
        final_mwh=final, floor_mwh=floor, ceiling_mwh=ceiling, self_discharge_per_hour=0.01,
    )  # fmt: skip
    solution = js.solve(problem)
    path = js.simulate(problem, solution, paths=2).paths
    floor[-1] = ceiling[-1] = final
    assert (path.inventory_mwh >= floor - 1e-9).all() and (
        path.inventory_mwh <= ceiling + 1e-9
    ).all()
    assert (path.change_mwh.abs() <= 1.7 + 1e-9).all()
    best = by_linear_program(prices, floor, ceiling, initial, 0.99)
    assert best - 0.5 < solution.value <= best + 1e-7
    assert best - 0.5 < path.cash.sum() <= best + 1e-7


def small(**storage):
    return known_prices([1, 2, 3], 11, energy_mwh=10, charge_mw=2, discharge_mw=2, **storage)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: small(final_mwh=7), "storage.final_mwh: 7 cannot be reached from 0"),
        (lambda: small(final_mwh=5).replace({"line.import_mw": 1}), "storage.final_mwh: 5 after"),
        (lambda: small(floor_mwh=[0, 5, 0]), "storage.floor_mwh: 5 after step 1 cannot"),
        (lambda: small(initial_mwh=9, ceiling_mwh=[10, 4, 10]), "storage.ceiling_mwh: 4 after"),
        (lambda: small(floor_mwh=[0, 4, 0], final_mwh=0), "contradicts storage.final_mwh"),
        (lambda: small(final_mwh=5, charge_ratchets=[[0, 2], [2, 1]]), "storage.final_mwh"),
    ],
)
def test_bounds_that_cannot_be_met_are_named(build, message):
    with pytest.raises(js.InputError, match=message):
        js.solve(build())


def test_a_bound_that_leans_on_the_wind_is_flagged():
    problem = random_site(3).replace({"line.import_mw": 0, "storage.initial_mwh": None})
    problem = problem.replace({"storage.initial_mwh": problem.storage.energy_mwh})
    with pytest.warns(js.JaxstoreWarning, match="calmest state"):
        js.value_function(problem.replace({"storage.final_mwh": problem.storage.energy_mwh}))
