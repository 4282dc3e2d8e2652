import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxstore
from jaxstore import InputError, studies

STEPS, SLICES = 12, 4
seeds = st.integers(0, 10**6)


def ideal(price, slices=SLICES, steps=STEPS, **storage):
    """A store that moves 2 MWh a step, with a level between each two slices."""
    keys = {"energy_mwh": 2 * slices, "charge_mw": 2, "discharge_mw": 2}
    return jaxstore.Problem(
        horizon=jaxstore.Horizon(step_minutes=60, steps=steps),
        storage=jaxstore.Storage(**keys | storage),
        price=price,
        levels=2 * SLICES + 1,
    )


def changing(seed):
    """Another distribution in each step, with negative prices and spikes."""
    random = np.random.default_rng(seed)
    price = jaxstore.MarkovPrice(
        levels=random.normal(30, 30, (STEPS, 3)),
        transition=random.dirichlet(np.ones(3), (STEPS, 1)).repeat(3, axis=1),
        initial=1,
        spike_sizes=[-50, 100],
        spike_probabilities=[0.1, 0.05],
    )
    start = {"min_mwh": 1, "energy_mwh": 9, "initial_mwh": random.uniform(1, 9)}
    return ideal(price, leftover_value=random.uniform(0, 60), **start)


def two_prices(low, high, chance_of_high):
    return studies.independent_price(
        [low, high], probabilities=[1 - chance_of_high, chance_of_high]
    )


@settings(max_examples=10)
@given(seeds)
def test_the_recursion_equals_the_engine(seed):
    problem = changing(seed).replace({"horizon.discount_rate": 0.9})
    closed, engine = studies.thresholds(problem), jaxstore.solve(problem, kernel="exhaustive")
    assert closed.value == pytest.approx(engine.value, rel=1e-12)
    for step in range(STEPS):
        assert closed.prices[step] == pytest.approx(engine.marginal_value(step, [1.5, 4, 5.5, 8]))
    assert jaxstore.evaluate(problem, closed.policy).value == pytest.approx(engine.value, rel=1e-12)


def test_a_flat_holding_cost_is_a_surcharge_on_the_engines_prices():
    problem, cost = changing(1), 1.5
    surcharge = cost * np.arange(STEPS)[::-1, None]
    dearer = problem.replace({"price.levels": problem.price.levels + surcharge})
    held_throughout = cost * STEPS * (problem.storage.initial_mwh - 1)
    expected = jaxstore.solve(dearer, kernel="exhaustive").value - held_throughout
    assert studies.thresholds(problem, holding_cost=cost).value == pytest.approx(expected)


@given(seeds)
def test_convex_holding_costs_match_plain_loops(seed):
    random = np.random.default_rng(seed)
    prices, costs = random.normal(40, 20, 2), np.sort(random.uniform(0, 6, (STEPS, SLICES)))
    problem = ideal(studies.independent_price(prices), leftover_value=35)
    closed, held = studies.thresholds(problem, holding_cost=costs), np.arange(9.0)
    value, change = 35 * held, held - held[:, None]
    for step in reversed(range(1, STEPS)):
        options = np.where(abs(change) <= 2, value - prices[:, None, None] * change, -np.inf)
        value = options.max(-1).mean(0) - np.r_[0, np.cumsum(costs[step].repeat(2))]
        assert closed.expected_value(step, held) == pytest.approx(value)


def test_the_policy_is_valued_exactly_among_many_prices():
    problem = ideal(studies.lognormal_price(49, 9, points=20), steps=400, initial_mwh=3)
    closed = studies.thresholds(problem)
    assert jaxstore.evaluate(problem, closed.policy).value == pytest.approx(closed.value, rel=1e-12)


def test_a_lognormal_price_has_the_mean_and_median_asked_for():
    price = studies.lognormal_price(52, 22)
    values = price.levels + price.spike_sizes
    assert (values.mean(), values.std()) == pytest.approx((52, 22), rel=5e-3)
    assert np.median(values) == pytest.approx(52 / np.sqrt(1 + (22 / 52) ** 2), rel=1e-3)


@pytest.mark.parametrize("n", [1, 2, 9, 200])
def test_formulas_17_and_19(n):
    found = studies.long_run(ideal(two_prices(20, 80, 0.5), n))
    assert found.value_per_step == pytest.approx(2 * 60 / 2 * n / (n + 1), rel=1e-12)
    i = np.arange(n)
    slopes = ((i + 1) * 20 + (n - i) * 80) / (n + 1)
    assert found.regions.buy_up_to.to_numpy()[:-1] == pytest.approx(slopes)
    bound = studies.long_run_bound(energy_mwh=2 * n, ramp_mwh=2, lowest_price=20, highest_price=80)
    assert bound == pytest.approx(found.value_per_step, rel=1e-12)


@given(st.floats(0.01, 0.99), st.integers(1, 100))
def test_formula_21_and_corollary_1(a, n):
    found, b = studies.long_run(ideal(two_prices(20, 80, a), n)), (1 - a) / a
    powers = b ** np.arange(n + 1)
    expected = 2 * 60 * b * powers[:-1].sum() / ((b + 1) * powers.sum())
    assert found.value_per_step == pytest.approx(expected, rel=1e-9)
    assert found.regions.share_of_time.to_numpy() == pytest.approx(powers / powers.sum())
    bound = studies.long_run_bound(
        energy_mwh=2 * n, ramp_mwh=2, lowest_price=20, highest_price=80, mean_price=20 + 60 * a
    )
    assert bound == pytest.approx(expected, rel=1e-9)


@given(seeds, st.integers(1, 300))
def test_no_distribution_beats_the_bound_and_the_regions_earn_the_value(seed, n):
    random = np.random.default_rng(seed)
    prices, odds = random.normal(30, 40, 5), random.dirichlet(np.full(5, 0.5))
    model = studies.independent_price(prices, probabilities=odds)
    # A threshold can lie within rounding of a price, so take the prices as the model has them.
    prices, odds = model.levels + model.spike_sizes, model.spike_probabilities
    found = studies.long_run(ideal(model, n))
    market = {"lowest_price": prices.min(), "highest_price": prices.max()}
    site = {"energy_mwh": 2 * n, "ramp_mwh": 2} | market
    tighter = studies.long_run_bound(**site, mean_price=prices @ odds)
    assert found.value_per_step <= tighter * (1 + 1e-9) <= studies.long_run_bound(**site) + 1e-6
    buy, sell, share = found.regions.to_numpy().T[..., None]
    sold = 2 * (prices > sell) - 2 * (prices <= buy)
    assert (share * sold * prices * odds).sum() == pytest.approx(found.value_per_step, rel=1e-7)


def test_the_long_run_is_what_one_more_step_adds():
    problem = ideal(studies.lognormal_price(52, 22, points=20), steps=400)
    found, finite = studies.long_run(problem), studies.thresholds(problem)
    added = finite.expected_value(1, 0) - finite.expected_value(2, 0)
    assert added == pytest.approx(found.value_per_step, rel=1e-9)
    following = jaxstore.evaluate(problem, found.policy)
    added = following.value_at(1, 0) - following.value_at(2, 0)
    assert added == pytest.approx(found.value_per_step, rel=1e-9)


def test_a_constant_price_is_worth_nothing():
    assert studies.long_run(ideal(studies.independent_price([40, 40]))).value_per_step == 0
    assert studies.long_run_bound(energy_mwh=4, ramp_mwh=1, lowest_price=4, highest_price=4) == 0


def test_the_mean_response_is_that_of_the_stationary_regions():
    problem = ideal(studies.lognormal_price(52, 22, points=20), steps=400, initial_mwh=4)
    steady = studies.long_run(problem)
    response = studies.price_response(problem, steady.policy, paths=500)
    prices = response.by_price.index.to_numpy()
    buy, sell, share = steady.regions.to_numpy().T[..., None]
    exact = (share * (2 * (prices <= buy) - 2 * (prices > sell))).sum(0)
    assert response.by_price.demand_mw.to_numpy() == pytest.approx(exact, abs=0.06)
    near = abs(prices - 52) <= 11
    line = stats.linregress(prices[near] - 52, exact[near])
    expected = line.slope * 52 / (6 + line.intercept)
    assert response.elasticity(6, price=52, within=11) == pytest.approx(expected, rel=0.03)
    assert abs(response.elasticity(6, price=90, within=25)) < abs(expected) / 10
    with pytest.raises(InputError, match=r"^firm_demand_mw:"):
        response.elasticity(0, price=70)
    with pytest.raises(InputError, match=r"^within:"):
        response.elasticity(6, within=1e-3)


def test_quantlibs_storage_case_converges():
    case = runpy.run_path(Path(__file__).parents[2] / "bench" / "quantlib_storage.py")["problem"]
    coarse, fine = (jaxstore.solve(case(nodes), kernel="exhaustive").value for nodes in (101, 201))
    assert coarse < fine < 69.76
    # The grid's error falls fourfold when its spacing halves.
    assert fine + (fine - coarse) / 3 == pytest.approx(69.76, abs=0.01)


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("storage.charge_efficiency", 0.9, "storage.charge_efficiency"),
        ("storage.discharge_cost", 1, "storage.discharge_cost"),
        ("storage.discharge_mw", 1, "storage.discharge_mw"),
        ("storage.energy_mwh", 8, "storage.energy_mwh"),
        ("line.efficiency", 0.9, "line"),
        ("price.transition", np.tile(np.eye(3), (STEPS, 1, 1)), "price"),
    ],
)
def test_what_the_closed_form_cannot_value_is_refused(key, value, named):
    with pytest.raises(InputError, match=f"^{named}:"):
        studies.thresholds(changing(0).replace({"storage.initial_mwh": 1, key: value}))


def test_bad_arguments_are_named():
    for cost in (-1, [3, 2, 1, 0], [1, 2]):
        with pytest.raises(InputError, match=r"^holding_cost:"):
            studies.thresholds(changing(0), holding_cost=cost)
    with pytest.raises(InputError, match=r"^price: step 2 has another distribution"):
        studies.long_run(changing(0))
    with pytest.raises(InputError, match=r"^wind:"):
        studies.long_run(dataclasses.replace(changing(0), wind=jaxstore.SeriesWind([1] * STEPS)))
    with pytest.raises(InputError, match=r"^prices:"):
        studies.independent_price([1, float("nan")])
    with pytest.raises(InputError, match=r"^probabilities:"):
        studies.independent_price([1, 2], probabilities=[0.5, 0.6])
    with pytest.raises(InputError, match=r"^mean_price:"):
        studies.long_run_bound(
            energy_mwh=4, ramp_mwh=1, lowest_price=0, highest_price=9, mean_price=10
        )
