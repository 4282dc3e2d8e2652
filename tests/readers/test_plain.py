"""Plain tables as people save them, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from jaxstore import InputError, JaxstoreWarning, read_prices

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("either_length")]

TIMES = pd.date_range("2024-01-31 22:00", periods=4, freq="h")
PRICES = [52.5, -3.25, 1234.5, 0.0]
CLEAN = "time,price\n" + "".join(f"{t:%F %H:%M},{p}\n" for t, p in zip(TIMES, PRICES, strict=True))
HEADER, *ROWS = CLEAN.splitlines(keepends=True)


def table(times, prices=PRICES, header="time,price"):
    return f"{header}\n" + "".join(f'"{t}","{p}"\n' for t, p in zip(times, prices, strict=True))


def assert_clean(found):
    assert found.index.equals(TIMES)
    assert found.index.freq == "h"
    np.testing.assert_allclose(found, PRICES)


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.replace("price", "Preis für Strom €/MWh").encode("cp1252"),
    "stray byte": CLEAN.replace("price", "€/MWh").encode() + b"Z\xfcrich",
    "old line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "title": "Prices, hourly\nExported,2024-03-01\n\n" + CLEAN,
    "table of details": "latitude,timezone,time_step\n52.5,x,60\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,\n  \n"),
    "totals and a note": CLEAN + "Total,1283.75\nSource: the exchange\n",
    "units row": "".join([HEADER, ",EUR/MWh\n", *ROWS]),
    "no header": "".join(ROWS),
    "unsorted": "".join([HEADER, *ROWS[2:], *ROWS[:2]]),
    "pasted twice": CLEAN + CLEAN,
    "spaces": CLEAN.replace(",", " , "),
    "spaces alone": CLEAN.replace(" ", "T").replace(",", "   "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "date and time apart": CLEAN.replace(" ", ",").replace("time", "date,time"),
    "from pandas": pd.Series(PRICES, TIMES).to_csv(),
    "with row numbers": pd.DataFrame({"when": TIMES, "value": PRICES}).to_csv(),
    "serial days": table(f"{45322 + hour / 24:.6f}" for hour in range(22, 26)),
    "drifting seconds": CLEAN.replace("23:00", "22:59:59"),
    "ends at :59": CLEAN.replace(":00", ":59").replace("time", "interval end"),
    "accounting": table(TIMES, ["$52.50", "($3.25)", "$1,234.50", "$0.00"]),
    "french": table(TIMES, ["52,50 €", "−3,25 €", "1\u202f234,50 €", "0 €"]),
    "cents": table(TIMES, [5.25, -0.325, 123.45, 0], "time,Preis (ct/kWh)"),
    "unit in cells": table(TIMES, [f"{p / 10} p/kWh" for p in PRICES]),
    "unit in title": "All in EUR/kWh\n" + table(TIMES, [p / 1000 for p in PRICES]),
    "a place called C": table(TIMES, header="time,Mid C ($/MWh)"),
    "older versions": CLEAN.replace("\n", ",2\n").replace("price,2", "price,version")
    + "2024-01-31 22:00,99,1\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_reads_as_the_clean_file_does(write, way):
    assert_clean(read_prices(write(SAVED[way])))


@pytest.mark.parametrize(
    "spelling",
    [
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H.%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%Y/%m/%d %H:%M:%S.000",
        "%d %B %Y %H:%M",
        "%a, %b %d, %Y %I %p",
        "%d-%b-%y %H:%M",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
        "%Y年%m月%d日 %H:%M",
    ],
)
def test_spellings_of_dates(write, spelling):
    assert_clean(read_prices(write(table(f"{time:{spelling}}" for time in TIMES))))


@pytest.mark.parametrize("last", ["24:00", "0:00"])
def test_days_that_end_at_24_00_are_stamped_at_the_end(write, last):
    clocks = [f"{hour}:00" for hour in range(1, 24)] + [last]
    found = read_prices(write(table((f"2024-02-29 {c}" for c in clocks), range(24))))
    assert found.index[0] == pd.Timestamp("2024-02-29")
    np.testing.assert_array_equal(found, range(24))


def test_stamps_that_look_like_ends_get_a_warning(write):
    times = pd.date_range("2024-01-01 01:00", periods=24, freq="h")
    with pytest.warns(JaxstoreWarning, match="interval end"):
        assert read_prices(write(table(times, range(24)))).index.equals(times)


def test_a_column_that_might_be_the_price_instead_gets_a_warning(write):
    text = CLEAN.replace("\n", ",1\n").replace("price,1", "price forecast,actual")
    with pytest.warns(JaxstoreWarning, match="not 'actual'.*--column"):
        assert_clean(read_prices(write(text)))


@pytest.mark.parametrize("suffix", ["", "Z"])
@pytest.mark.parametrize("last", ["7", "n/a", '"1,007.5"'])
def test_an_odd_row_far_down_and_files_that_are_plain_or_not(write, suffix, last):
    times = pd.date_range("2024-01-01", periods=400, freq="h", tz="UTC" if suffix else None)
    cells = ["1.5", "1.234"] * 199 + ["2", last]
    rows = [f"{t:%FT%T}{suffix},{cell}\n" for t, cell in zip(times, cells, strict=True)]
    paths = [write("".join([HEADER, *rows[n : n + 200]]), f"{n}.csv") for n in (0, 200)]
    found = read_prices(paths)
    assert list(found.index) == list(times)
    expected = {"7": 7, "n/a": np.nan}.get(last, 1007.5)
    np.testing.assert_array_equal(found, [1.5, 1.234] * 199 + [2, expected])


def test_gaps_and_blanks_are_nan(write):
    times = [f"2024-01-01 {hour:02}:00" for hour in (0, 1, 2, 5, 6, 7)]
    with pytest.warns(JaxstoreWarning, match="line 7: -9999"):
        found = read_prices(write(table(times, [1, "", "n/a", 4, "-", -9999])))
    np.testing.assert_array_equal(found, [1, *[np.nan] * 4, 4, np.nan, np.nan])


def test_day_or_month_first(write):
    path = write(table(f"01/02/2024 0{hour}:00" for hour in range(4)))
    with pytest.raises(InputError, match=r"line 2: '01/02/2024 00:00'.*--date-order"):
        read_prices(path)
    assert read_prices(path, date_order="day-first").index[0].month == 2
    assert read_prices(path, date_order="month-first").index[0].month == 1


def test_a_repeated_hour_needs_the_time_zone(write):
    path = write(table(f"2024-10-27 0{hour}:00" for hour in (1, 2, 2, 3)))
    with pytest.raises(InputError, match=r"line 3 and .*line 4.*--timezone"):
        read_prices(path)
    np.testing.assert_array_equal(read_prices(path, timezone="europe/berlin"), PRICES)


@pytest.mark.parametrize("start", ["00:00", "01:00"])
def test_starting_in_either_pass_of_the_repeated_hour(start):
    times = pd.date_range(f"2024-10-27 {start}Z", periods=4, freq="h").tz_convert("Europe/Berlin")
    assert read_prices(pd.Series(PRICES, times)).index.equals(times)


def test_offsets_of_a_zone_with_no_market_here(write):
    times = pd.date_range("2024-04-06 22:00", periods=4, freq="h", tz="America/Santiago")
    found = read_prices(write(table(time.isoformat() for time in times)))
    assert list(map(str, found.index)) == list(map(str, times))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "holds no table"),
        (CLEAN.replace("52.5", "about 52"), {}, "line 2: 'about 52'.*not a number"),
        (CLEAN.replace("52.5", "inf"), {}, "line 2: 'inf'"),
        (CLEAN.replace("52.5", "1e999"), {}, "line 2: .*too large"),
        (CLEAN.replace("-3.25", "-3,25"), {}, "line 3: has more cells"),
        (CLEAN.replace("-3.25", '"-3.25'), {}, "line 3: has a quote"),
        (CLEAN.replace("2024-01-31 22:00", "soon"), {}, "line 2: 'soon'.*not a time"),
        (CLEAN.replace("2024-01-31 23:00", ""), {}, "line 3: ''.*not a time"),
        (CLEAN.replace("02-01 01", "02-30 01"), {}, "line 5.*not a real date"),
        (CLEAN.replace("price", "load (MW)"), {}, "no column of prices.*--column"),
        (CLEAN.replace("price", "HB_NORTH"), {"location": "HB_WEST"}, "no location 'HB_WEST'"),
        (CLEAN + "2024-01-31 22:00,7\n", {}, r"line 2 and .*line 6.*\(52.5 and 7\)"),
        (table(TIMES, ["1.250", 900, 3, 4]).replace(",", ";"), {}, "line 2.*thousands"),
        ("date,hour,price\n2024-01-01,1,5\n2024-01-01,2,6\n", {}, "from 0 or from 1"),
        ("time,Day-Ahead,Real-Time\n" + "".join(ROWS).replace("\n", ",1\n"), {}, "--column"),
        (HEADER + ROWS[0], {}, "single time"),
        (CLEAN, {"timezone": "Europe/Berln"}, "Europe/Berlin"),
        (CLEAN, {"timezone": "../.."}, "not a known time zone"),
        (CLEAN, {"date_order": "dmy"}, "day-first"),
        (CLEAN, {"column": "cost"}, "no column 'cost'"),
    ],
)
def test_refusals_name_the_cause(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(text), **options)


def test_a_series_is_sorted_and_completed():
    series = pd.Series([3, 1, 4, 7], TIMES[0] + pd.to_timedelta([1, 0, 2, 4], "h"))
    found = read_prices(series, timezone="UTC+05:30")
    assert found.index[0].isoformat() == "2024-01-31T22:00:00+05:30"
    np.testing.assert_array_equal(found, [1, 3, 4, np.nan, 7])
    pd.testing.assert_series_equal(read_prices(found), found)


@pytest.mark.parametrize(
    "source",
    [
        pd.Series(PRICES),
        pd.Series(list("abcd"), TIMES),
        pd.Series([1, 2, np.inf, 3], TIMES),
        pd.Series(np.nan, TIMES),
        pd.DataFrame({"price": PRICES}, TIMES),
        PRICES,
        [],
        None,
    ],
)
def test_other_objects_are_refused(source):
    with pytest.raises(InputError, match="Series"):
        read_prices(source)
