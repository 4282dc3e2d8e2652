import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxstore
from jaxstore import InputError, studies

LATER = [(-12, -10.8, 0), (-12, -7.2, 0), (54, 0, 0)]


def three_paths(first, later=LATER, **storage):
    """A known first price, then one of three equally likely paths."""
    keys = {"energy_mwh": 1, "charge_mw": 100, "discharge_mw": 100, "discharge_efficiency": 0.5}
    return jaxstore.Problem(
        horizon=jaxstore.Horizon(step_minutes=60, steps=4),
        storage=jaxstore.Storage(**keys | storage),
        price=jaxstore.MarkovPrice(
            levels=[[first] * 3, *np.transpose(later)],
            transition=[np.full((3, 3), 1 / 3), np.eye(3), np.eye(3)],
            initial=0,
        ),
        levels=21,
    )


def solved(*args, **storage):
    return jaxstore.solve(three_paths(*args, **storage), kernel="exhaustive")


@pytest.mark.parametrize(
    ("first", "later", "case", "thresholds", "actions"),
    [
        (-4, [(-3, 0, 0)] * 3, "2(iii)", (1, 0, 0.5), ["fill", "empty"]),
        (4, LATER, "1", (0.4, 0.6, None), ["empty", "hold", "fill"]),
        (3.2, LATER, "3(iii)", (2 / 7, 1 / 11, 1 / 8), ["empty", "fill"]),
    ],
    ids=["example 1", "example 2", "example 3"],
)
def test_the_papers_examples(first, later, case, thresholds, actions):
    found = studies.fast_storage(solved(first, later))
    assert found.case == case
    ours = found.sell_threshold_mwh, found.buy_threshold_mwh, found.switch_mwh
    assert ours == pytest.approx(thresholds, abs=1e-12)
    assert [region.action for region in found.regions] == actions


@pytest.mark.parametrize("price", [3.05, 3.3, 3.5, 3.55])
def test_example_3_as_its_first_price_varies(price):
    found = studies.fast_storage(solved(3.2), price=price)
    buy = (3 - price) / (1 - price) if price <= 3.5 else (3.4 - price) / (3 - price)
    assert found.sell_threshold_mwh == pytest.approx(0.8 / (6 - price))
    assert found.buy_threshold_mwh == pytest.approx(buy)
    assert found.switch_mwh == pytest.approx(2 * (price - 3) / price)


@pytest.mark.parametrize(
    ("price", "later", "case", "action"),
    [
        (0, (0, 0, 0), "2(i)", "empty"),
        (-6, (-3, 0, 0), "2(ii)", "fill"),
        (9, (1, 4, 0), "3(i)", "empty"),
        (0, (1, 4, 0), "3(ii)", "fill"),
        (1.5, (1, 4, 0), "1", "hold"),
    ],
)
def test_cases_with_one_action_everywhere(price, later, case, action):
    found = studies.fast_storage(solved(price, [later] * 3))
    assert (found.case, found.regions, found.switch_mwh) == (case, ((0, 1, action),), None)


@given(st.integers(0, 10**6))
def test_each_region_holds_what_the_engine_does(seed):
    random = np.random.default_rng(seed)
    solution = solved(
        0,
        random.normal(-2, 10, (3, 3)),
        energy_mwh=7,
        min_mwh=2,
        charge_efficiency=random.uniform(0.4, 1),
        charge_cost=random.choice([0, 0.3]),
        discharge_cost=random.choice([0, 0.2]),
    )
    step, state = random.integers(3, size=2)
    for price in np.linspace(-12.01, 12, 13):
        asked = {"price": price, "price_state": state}
        found = studies.fast_storage(solution, step, **asked)
        assert found.case not in (("1", "3(iii)") if price < -1 else ())
        assert not (price > 0 and found.case.startswith("2"))
        assert (found.regions[0].low_mwh, found.regions[-1].high_mwh) == (2, 7)
        for low, high, action in found.regions:
            held = low + (high - low) * np.array([0.01, 0.5, 0.99])
            wanted = {"empty": 2, "hold": held, "fill": 7}[action]
            change = solution.action(step, held, **asked).change_mwh
            assert held + change == pytest.approx(wanted)


@pytest.mark.parametrize("key", ["charge_mw", "discharge_mw"])
def test_a_slow_store_is_refused(key):
    with pytest.raises(InputError, match=f"storage.{key}.*not fast"):
        studies.fast_storage(solved(4, **{key: 0.4}))


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match=r"solution.*jaxstore\.solve"):
        studies.fast_storage(three_paths(4))
    for name, value in {"step": 4, "price": float("nan"), "price_state": 3}.items():
        with pytest.raises(InputError, match=f"^{name}:"):
            studies.fast_storage(solved(4), **{name: value})
