import numpy as np
import pytest
from scipy import stats

from jaxstore import InputError, studies

STORE = {"energy_mwh": 5, "ramp_mwh": 1}


def test_the_default_market_has_the_papers_mean_price():
    assert studies.reserves(**STORE).mean_price == pytest.approx(50, abs=0.1)


def test_a_known_inventory_needs_no_more_reserves():
    found = studies.reserves(**STORE, misjudged_share=0)
    expected = stats.truncnorm(-3, 3, scale=0.5).ppf([1, 0.99, 0.98])
    assert found.surprise_probability == 0
    for column in ("without_storage_mwh", "generation_mwh", "demand_mwh"):
        assert found.by_reliability[column].tolist() == pytest.approx(expected)


def test_reserves_grow_with_the_store_and_never_by_more_than_a_ramp():
    before = 0
    for ramp in (0.25, 0.5, 1):
        table = studies.reserves(energy_mwh=5 * ramp, ramp_mwh=ramp).by_reliability
        added = table.generation_mwh - table.without_storage_mwh
        assert added[1.0] == pytest.approx(ramp)
        assert ((before < added) & (added <= ramp + 1e-12)).all()
        before = added


@pytest.mark.parametrize("calm", [1, 3])
def test_two_far_apart_prices_give_a_chain_that_can_be_solved_by_hand(calm):
    """The store buys in every windy step and sells in every calm one, if it has room or stock."""
    market = {"renewables_mwh": [0] * calm + [90], "demand_mwh": lambda price: 100 + 0 * price}
    found = studies.reserves(energy_mwh=2, ramp_mwh=1, **market, reliabilities=[0.99])
    windy = 1 / (calm + 1)
    share = (1 / calm) ** np.arange(3) / ((1 / calm) ** np.arange(3)).sum()
    # A surprise needs the store, or else the estimate, to be at an end that blocks the move.
    more = (windy * share[1] + (1 - windy) * share[0]) / 3
    less = (windy * share[2] + (1 - windy) * share[1]) / 3
    assert found.surprise_probability == pytest.approx(more + less)
    error, row = stats.truncnorm(-3, 3, scale=0.5), found.by_reliability.iloc[0]
    for reserve, odds in ((row.generation_mwh, (less, more)), (row.demand_mwh, (more, less))):
        covered = error.cdf(reserve + np.array([1, -1, 0])) @ [*odds, 1 - more - less]
        assert covered == pytest.approx(0.99)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("energy_mwh", 4.5),
        ("ramp_mwh", 0),
        ("renewables_mwh", [-1]),
        ("demand_mwh", lambda price: 20 + price),
        ("demand_mwh", 20),
        ("supply_slope", 0),
        ("misjudged_share", 2),
        ("reliabilities", [99]),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(InputError, match=f"^{name}:"):
        studies.reserves(**STORE | {name: value})
