import warnings

import numpy as np
import pytest

import jaxstore as js
from dispatch.known_prices import (
    CONVEX_COST,
    DENTED_COST,
    LOSSY,
    check_schedule,
    discounts,
    level_bounds,
    per_mw,
    plain_value,
    problem_of,
    random_problem,
)


def quietly(problem, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", js.JaxstoreWarning)
        return js.reference_price(problem, **options)


def best_alone(problem, step, worth, **options):
    """The most that a step can earn, counting inventory at ``worth``, with no bounds on it."""
    store, wind = problem.storage, problem.wind
    keys = ("charge_mw", "discharge_mw", "power_at", "charge_cost", "discharge_cost", *LOSSY)
    alone = problem_of(
        problem.price.values[step : step + 1],
        minutes=problem.horizon.step_minutes,
        line=problem.line,
        wind=None if wind is None else wind.power_mw[step : step + 1],
        energy_mwh=store.energy_mwh,
        leftover_value=worth,
        **{key: getattr(store, key) for key in keys},
    )
    # No move is larger than the store, so one from empty or one from full is the best.
    return max(
        plain_value(
            alone.replace({"storage.min_mwh": store.min_mwh, "storage.initial_mwh": x}), **options
        )
        - worth * x
        for x in (store.min_mwh, store.energy_mwh)
    )


def check_slackness(problem, table):
    store, worth = problem.storage, discounts(problem)
    kept = (1 - store.self_discharge_per_hour) ** (problem.horizon.step_minutes / 60)
    price = table.reference_price.to_numpy() * worth[:-1]
    rise = np.r_[kept * price[1:], worth[-1] * store.leftover_value] - price
    low, high = level_bounds(problem)
    assert (rise[table.inventory_mwh < high - 1e-8] <= 1e-7).all()
    assert (rise[table.inventory_mwh > low + 1e-8] >= -1e-7).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_conditions_of_proposition_2_1_hold(seed):
    problem = random_problem(seed, steps=10, negative=False)
    options = {"running_cost": CONVEX_COST} if seed % 3 == 0 else {}
    result = js.reference_price(problem, **options)
    assert result.certified
    check_schedule(problem, result, **options)
    check_slackness(problem, result.schedule)
    for step, row in result.schedule.iterrows():
        earned = row.cash + row.reference_price * row.change_mwh
        best = best_alone(problem, step, row.reference_price, **options)
        assert earned == pytest.approx(best, abs=1e-4)


def test_the_store_follows_the_thresholds_of_equation_4_3(market_data):
    prices = js.read_prices(market_data / "isone" / "2011_smd_hourly_ISONE CA.csv", column="DA_LMP")
    problem = problem_of(prices.to_numpy(), self_discharge_per_hour=0.001, **LOSSY)
    table = js.reference_price(problem).schedule
    check_slackness(problem, table)
    up, down = per_mw(problem)
    buy_below, sell_above = table.reference_price * 0.92, table.reference_price / 0.92
    assert np.allclose(table.change_mwh[table.price < buy_below - 1e-7], up)
    assert np.allclose(table.change_mwh[table.price > sell_above + 1e-7], -down)
    assert not table.change_mwh[table.price.between(buy_below + 1e-7, sell_above - 1e-7)].any()
    assert table.look_ahead_steps.median() < 24


@pytest.mark.parametrize(
    "seed", sorted(set(range(30)) - {0, 2, 18, 24, 26})
)  # those are infeasible
def test_prices_beyond_the_look_ahead_leave_the_decision_as_it_was(seed):
    problem = random_problem(seed, steps=40, negative=seed % 3 == 0)
    options = {"running_cost": CONVEX_COST} if seed % 5 == 0 else {}
    table, rng = quietly(problem, **options).schedule, np.random.default_rng(seed)
    horizons = table.index + table.look_ahead_steps
    for last in np.unique(horizons[horizons < 39])[::2]:
        for later in (1e4, -1e4, rng.normal(0, 100, 40)):
            prices = np.where(table.index > last, later + 0 * table.price, table.price)
            other = js.dispatch(problem.replace({"price.values": prices}), **options).schedule
            settled = horizons <= last
            np.testing.assert_allclose(
                other.change_mwh[settled], table.change_mwh[settled], atol=1e-9
            )


def test_the_look_ahead_is_no_longer_than_it_must_be():
    prices = np.random.default_rng(0).uniform(10, 60, 60)
    table = js.reference_price(problem_of(prices, **LOSSY)).schedule
    assert table.look_ahead_steps[:30].max() < 25
    for step in range(30):
        hidden = table.index >= step + table.look_ahead_steps[step]
        extremes = (problem_of(np.where(hidden, later, prices), **LOSSY) for later in (1e4, -1e4))
        high, low = (js.dispatch(problem).schedule.change_mwh[step] for problem in extremes)
        assert high > low + 1e-6


def test_a_store_that_cannot_charge_holds_one_price_until_it_is_empty():
    problem = problem_of([10, 20, 50, 40], charge_mw=0, initial_mwh=1.5)
    assert js.reference_price(problem).schedule.reference_price.tolist() == [40] * 4


def test_a_worked_example():
    # An extra MWh would save buying at 20 until the store is full, and then sell at 40.
    table = js.reference_price(problem_of([10, 20, 50, 40, 5], energy_mwh=1.5)).schedule
    assert table.change_mwh.tolist() == [1, 0.5, -1, -0.5, 0]
    assert table.reference_price.tolist() == [20, 20, 40, 40, 5]


@pytest.mark.parametrize(
    ("prices", "keys", "options", "cause"),
    [
        ([10, 50], {"energy_mwh": 1}, {"min_charge_mw": 1, "min_discharge_mw": 1}, None),
        ([10, 10, 50, 50], {"energy_mwh": 1.5}, {"min_charge_mw": 1}, "a minimum power"),
        ([-100, 50], {"energy_mwh": 0.92, "final_mwh": 0} | LOSSY, {}, None),
        ([-100], {"initial_mwh": 4} | LOSSY, {}, "negative prices"),
        ([0, 90], {"energy_mwh": 0.25, "discharge_mw": 0.25}, {"running_cost": DENTED_COST}, None),
        ([0, 0, 90, 90], {"energy_mwh": 1.5}, {"running_cost": DENTED_COST}, "a running cost"),
        (
            [10, 50],
            {"charge_ratchets": [[0, 0.5]], "discharge_ratchets": [[0, 0.2]]},
            {},
            "ratchets",
        ),
    ],
)
def test_without_a_certificate_it_says_so_and_is_still_right(prices, keys, options, cause):
    problem = problem_of(prices, **keys)
    if cause is None:
        result = js.reference_price(problem, **options)
        check_slackness(problem, result.schedule)
    else:
        with pytest.warns(js.JaxstoreWarning, match=f"because of {cause}"):
            result = js.reference_price(problem, **options)
        assert result.schedule.reference_price.isna().all()
    assert result.certified == (cause is None)
    assert result.value == pytest.approx(plain_value(problem, **options), abs=1e-4)
