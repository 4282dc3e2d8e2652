"""Known prices, written as each market writes them, come back at the same instants."""

import numpy as np
import pandas as pd
import pytest

from jaxstore import InputError, JaxstoreWarning, read_prices
from readers.layouts import LAYOUTS, NYISO, nyiso

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("either_length")]

DAYS = {
    "America": ["2024-03-09", "2024-11-02"],
    "Europe": ["2024-03-30", "2024-10-26"],
}


@pytest.mark.parametrize(
    ("name", "day"),
    [
        (name, day)
        for name, layout in LAYOUTS.items()
        for day in ["2024-02-28", *DAYS.get(layout.zone.split("/")[0], [])]
    ],
)
def test_round_trip_over_leap_days_and_clock_changes(write, name, day):
    layout = LAYOUTS[name]
    prices = layout.prices(day)
    found = read_prices(write(layout.text(prices)), **layout.options)
    assert [t.isoformat() for t in found.index] == [t.isoformat() for t in prices.index]
    assert found.index.freq == prices.index.freq
    np.testing.assert_allclose(found, prices, rtol=1e-12)


@pytest.mark.parametrize("name", ["plain-local", "entsoe", "ercot-day-ahead", "nyiso-real-time"])
def test_newest_first_keeps_the_repeated_hour_in_order(write, name):
    layout = LAYOUTS[name]
    prices = layout.prices(DAYS[layout.zone.split("/")[0]][1])
    found = read_prices(write(layout.text(prices[::-1])), **layout.options)
    np.testing.assert_array_equal(found, prices)


def test_off_grid_stamps_are_weighted_by_time(write):
    stamps = ["00:05:00", "00:06:00", "00:10:00", "00:15:00", "00:20:00", "00:25:00"]
    times = [pd.Timestamp(f"2016-10-24 {stamp}") for stamp in stamps]
    rows = (
        nyiso(t, p, "%m/%d/%Y %H:%M:%S") for t, p in zip(times, [1, 100, 10, 3, 4, 5], strict=True)
    )
    found = read_prices(write("\n".join([NYISO, *rows])), location="N.Y.C.")
    assert found.index[0].isoformat() == "2016-10-24T00:00:00-04:00"
    np.testing.assert_allclose(found, [1, (100 + 4 * 10) / 5, 3, 4, 5])


def test_dispatch_runs_that_drift_by_seconds(write):
    rows = [f"08/20/2024 00:{5 * n:02}:{15 + n % 2 * 15},N,HB_WEST,{10 * n}" for n in range(4)]
    found = read_prices(write("\n".join([LAYOUTS["ercot-sced"].header, *rows])))
    assert found.index[0].isoformat() == "2024-08-20T00:00:00-05:00"
    np.testing.assert_allclose(found, [0, 9, 19.5, 29])


def test_a_change_of_step_repeats_the_longer_intervals(write):
    layout = LAYOUTS["aemo"]
    old = layout.prices("2021-09-30", 1)
    new = pd.Series(np.arange(288.0), pd.date_range("2021-10-01 00:05", periods=288, freq="5min"))
    rows = "".join(layout.rows(None, end, price) + "\n" for end, price in new.items())
    with pytest.warns(JaxstoreWarning, match="lines 2 to 49: intervals of up to 30 minutes"):
        found = read_prices(write(layout.text(old) + rows))
    np.testing.assert_array_equal(found, [*np.repeat(old, 6), *new])


def test_one_interval_a_file(write):
    layout = LAYOUTS["aemo-mms"]
    prices = layout.prices("2024-01-01")[:4]
    paths = [write(layout.text(prices[n : n + 1]), f"{n}.csv") for n in range(4)]
    found = read_prices(paths)
    assert found.index.equals(prices.index)
    np.testing.assert_array_equal(found, prices)


def test_placeholder_for_the_hour_that_spring_skips(write):
    layout = LAYOUTS["entsoe"]
    prices = layout.prices("2024-03-31", 1)
    text = layout.text(prices) + '"31.03.2024 02:00 - 31.03.2024 03:00","",""\n'
    np.testing.assert_array_equal(read_prices(write(text)), prices)


@pytest.mark.parametrize(
    ("day", "second_hour", "expected"),
    [("2011-03-13", 0, [31, 33, 34]), ("2011-11-06", 64, [31, np.nan, np.nan, 33, 34])],
)
def test_new_england_pads_clock_change_days_to_24_rows(write, day, second_hour, expected):
    rows = [f"{day},{h},{second_hour if h == 2 else 30 + h},1" for h in range(1, 25)]
    with pytest.warns(JaxstoreWarning, match=f"line 3: .*{day}"):
        found = read_prices(write("\n".join(["Date,Hour,DA_LMP,DA_EC", *rows])))
    np.testing.assert_array_equal(found[: len(expected)], expected)


def test_wrong_offsets_are_mended_where_they_collide(write):
    layout = LAYOUTS["energy-charts"]
    prices = layout.prices("2023-10-28")
    text = (
        layout.text(prices)
        .replace("28T03:00+02", "28T03:00+03")
        .replace("28T04:00+02", "28T04:00+03")
    )
    with pytest.warns(JaxstoreWarning, match="lines 6 to 7: the UTC offset is wrong"):
        np.testing.assert_array_equal(read_prices(write(text)), prices)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("nyiso-day-ahead", {}, "2 locations.*--location.*'CAPITL', 'N.Y.C.'"),
        ("nyiso-day-ahead", {"location": "Ohio"}, "no location 'Ohio'"),
        ("isone-report", {"location": "400"}, "no location '400'"),
        ("isone-yearly", {}, "--column.*'DA_LMP', 'RT_LMP'"),
        ("entsoe", {"location": "FR"}, "no location 'FR'"),
        ("entsoe-new-portal", {}, "--column.*'Sequence 1', 'Sequence 2'"),
        ("smard", {}, "--location"),
        ("smard", {"location": "France"}, "no location 'France'"),
        ("smard", {"location": "DE/AT/LU"}, "holds no values"),
        ("plain-wide", {"location": "HB"}, "'HB' fits 2 locations"),
    ],
)
def test_nothing_is_picked_in_silence(write, name, options, message):
    layout = LAYOUTS[name]
    with pytest.raises(InputError, match=message):
        read_prices(write(layout.text(layout.prices("2024-01-20", 1))), **options)


@pytest.mark.parametrize(
    ("names", "message"),
    [(("nyiso-day-ahead", "nyiso-real-time"), "real-time"), (("aemo", "elexon"), "AEMO.*Elexon")],
)
def test_files_of_different_kinds_are_not_joined(write, names, message):
    paths = [
        write(LAYOUTS[name].text(LAYOUTS[name].prices(f"2024-01-2{n}", 1)), f"{n}.csv")
        for n, name in enumerate(names)
    ]
    with pytest.raises(InputError, match=message):
        read_prices(paths, location="nyc" if "real-time" in message else None)


def test_a_markets_dates_turned_round_by_a_spreadsheet(write):
    layout = LAYOUTS["ercot-day-ahead"]
    prices = layout.prices("2024-08-01")
    path = write(layout.text(prices).replace("08/01/", "01/08/").replace("08/02/", "02/08/"))
    with pytest.raises(InputError, match="--date-order"):
        read_prices(path)
    assert read_prices(path, date_order="day-first").index.equals(prices.index)


def test_a_time_zone_shows_a_markets_prices_on_another_clock(write):
    layout = LAYOUTS["aemo"]
    path = write(layout.text(layout.prices("2024-01-01")))
    found = read_prices(path, timezone="Australia/Melbourne")
    assert found.index[0].isoformat() == "2024-01-01T01:00:00+11:00"
