import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import jaxstore
from jaxstore import InputError, JaxstoreWarning, studies

STORAGE = jaxstore.Storage(energy_mwh=10, charge_mw=1, discharge_mw=1)
DAYS = {"first_day": "2021-01-04", "last_day": "2021-01-06", "hours": (8, 24)}


@pytest.fixture
def prices():
    times = pd.date_range("2021-01-01", periods=6 * 24, freq="h", tz="Europe/Berlin")
    return pd.Series(np.random.default_rng(0).lognormal(3.5, 0.5, len(times)), times)


def daytime(prices):
    return prices.to_numpy().reshape(-1, 24)[:, 8:]


def best_by_linear_program(prices, salvage):
    held = optimize.LinearConstraint(np.tri(len(prices)), 0, 10)
    return -optimize.milp(prices - salvage, constraints=held, bounds=(-1, 1)).fun


def profit_by_plain_loops(prices, sample):
    moves, later = np.arange(11) - np.arange(11)[:, None], [sample.mean() * np.arange(11)]
    barred = np.where(abs(moves) > 1, np.inf, 0)
    for _ in prices[1:]:
        later.append((later[-1] - sample[:, None, None] * moves - barred).max(-1).mean(0))
    held, cash = 0, 0
    for price, worth in zip(prices, later[::-1], strict=True):
        end = np.argmax(worth - price * moves[held] - barred[held])
        held, cash = end, cash - price * (end - held)
    return cash + held * sample.mean()


@pytest.mark.parametrize("history_days", [None, 3])
def test_each_day_matches_plain_solvers(prices, history_days):
    found = studies.competitive_ratio(prices, STORAGE, **DAYS, history_days=history_days)
    days = daytime(prices)
    for day, row in zip(range(3, 6), found.by_day.itertuples(), strict=True):
        sample = (days[3:] if history_days is None else days[day - 3 : day]).ravel()
        assert row.profit == pytest.approx(profit_by_plain_loops(days[day], sample))
        assert row.perfect_foresight == pytest.approx(
            best_by_linear_program(days[day], sample.mean())
        )
    assert found.ratio == pytest.approx(found.by_day.ratio.mean())


def test_a_reserve_at_the_bottom_of_the_store_changes_nothing(prices):
    raised = jaxstore.Storage(energy_mwh=13, min_mwh=3, charge_mw=1, discharge_mw=1)
    ratios = [studies.competitive_ratio(prices, store, **DAYS).ratio for store in (STORAGE, raised)]
    assert ratios[0] == pytest.approx(ratios[1])


def test_outlying_days_can_be_left_out(prices):
    prices["2021-01-05"] += 200
    found = studies.competitive_ratio(prices, STORAGE, **DAYS, within_std=1)
    assert found.by_day.index.day.tolist() == [4, 6]


def test_days_that_lack_a_price_are_left_out_with_a_warning(prices):
    broken = prices.drop(prices.index[3 * 24 + 10]).iloc[:-2]
    with pytest.warns(JaxstoreWarning) as caught:
        found = studies.competitive_ratio(broken, STORAGE, **DAYS)
    assert any("2 of the 3 days" in str(warning.message) for warning in caught)
    assert found.by_day.index.day.tolist() == [5]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("first_day", "2022-01-01"),
        ("last_day", "Tuesday"),
        ("hours", (8, 25)),
        ("hours", 8),
        ("history_days", 4),
        ("history_days", 0),
        ("within_std", 1e-9),
    ],
)
def test_bad_arguments_are_named(prices, name, value):
    with pytest.raises(InputError, match=f"^{name}:"):
        studies.competitive_ratio(prices, STORAGE, **DAYS | {name: value})


@pytest.mark.filterwarnings("ignore::jaxstore.JaxstoreWarning")
@pytest.mark.parametrize(
    ("first", "last", "history_days", "published"),
    [
        ("2011-05-01", "2011-05-31", None, 0.71),
        ("2011-05-01", "2011-05-31", 20, 0.70),
        ("2011-11-01", "2011-11-30", None, 0.88),
        ("2011-11-01", "2011-11-30", 20, 0.89),
    ],
)
def test_new_england_is_near_tables_1_and_2(market_data, first, last, history_days, published):
    path = market_data / "isone" / "2011_smd_hourly_ISONE CA.csv"
    prices = jaxstore.read_prices(path, column="RT_LMP")
    found = studies.competitive_ratio(
        prices, STORAGE, first_day=first, last_day=last, hours=(8, 24), history_days=history_days
    )
    assert found.ratio == pytest.approx(published, abs=0.03)
