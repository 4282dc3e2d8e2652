"""The command, and the real files as a separate reader per format measured them."""

import json
import subprocess
import sys
import warnings

import pytest

from jaxstore import inspect_files
from readers.layouts import LAYOUTS, isd_lite

TEXT = "time,price\n2024-01-31 13:00,10\n2024-01-31 13:15,-4\n2024-01-31 13:45,3\n"


def test_json(write, run_json):
    found = run_json("inspect", write(TEXT), "--timezone", "Europe/Paris")
    expected = {"intervals": 4, "missing": 1, "step_minutes": 15, "negative": 1}
    expected |= {"start": "2024-01-31T13:00:00+01:00", "mean": 3, "min": -4, "max": 10}
    assert {name: found[name] for name in expected} == expected


def test_wind_and_power_curves(write, run_json):
    wind = run_json("inspect", write(isd_lite([10, 20, 60])))
    assert (wind["quantity"], wind["mean"]) == ("speed_m_s", 3)
    assert run_json("inspect", write("speed,kW\n3,0\n25,1500\n"))["power_mw"] == [0, 1.5]


def test_warnings_and_errors_go_to_standard_error(write, run):
    result = run("inspect", write(TEXT.replace("-4", "#REF!")), "--json")
    assert json.loads(result.stdout)["missing"] == 2
    assert "line 3" in result.stderr
    layout = LAYOUTS["nyiso-day-ahead"]
    path = write(layout.text(layout.prices("2024-01-20")))
    result = run("inspect", path)
    assert (result.returncode, result.stdout) == (2, "")
    assert "--location" in result.stderr
    assert "48 of 60 minutes" in run("inspect", path, "--location", "nyc").stdout


def test_reading_does_not_import_jax(write):
    code = "import sys, jaxstore; jaxstore.read_prices(sys.argv[1]); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, write(TEXT)]).returncode == 0


REAL = [
    ("nyiso/*2010.csv.gz", None, "2010-01-01T00:00:00-05:00", 105120, 2503, 55.4871),
    ("nyiso/*20161231.csv.gz", None, "2011-03-13T00:00:00-05:00", 610848, 9964, 43.7677),
    ("nyiso/20161024*", "N.Y.C.", "2016-10-24T00:00:00-04:00", 288, 0, 18.0993),
    ("nyiso/20161027*", "N.Y.C.", "2016-10-27T00:00:00-04:00", 288, 0, 28.4305),
    ("nyiso/20170312*", "N.Y.C.", "2017-03-12T00:00:00-05:00", 23, 0, 49.7322),
    ("nyiso/20171105*", "N.Y.C.", "2017-11-05T00:00:00-04:00", 25, 0, 22.0360),
    ("ercot/August*", "HB_WEST", "2024-08-01T00:00:00-05:00", 2976, 0, 37.5046),
    ("ercot/raw*", "HB_NORTH", "2026-01-01T00:00:00-06:00", 288, 0, 17.3083),
    ("ercot/*.xlsx", "HB_WEST", "2025-01-01T00:00:00-06:00", 8328, 0, 34.1192),
    ("aemo/*202402*", None, "2024-02-01T00:00:00+10:00", 8352, 0, 82.9421),
    ("aemo/DATA*", None, "2008-03-01T00:00:00+10:00", 1488, 0, 208.1595),
    ("entsoe/*_2017*", None, "2017-01-01T00:00:00+01:00", 8760, 0, 34.1885),
    ("entsoe/*_2024*", None, "2024-01-01T00:00:00+01:00", 8784, 2137, 70.4951),
    ("smard/*", "DE/LU", "2024-01-01T00:00:00+01:00", 8784, 0, 78.5120),
    ("energy-charts/*", None, "2023-01-01T00:00:00+01:00", 35040, 0, 95.0374),
    ("caiso/201903*", None, "2019-03-01T00:00:00-08:00", 743, 0, 38.2225),
    ("pjm/*", None, "2024-01-01T00:00:00-05:00", 8784, 0, 31.3091),
    ("isone/WW*", 4000, "2026-06-04T00:00:00-04:00", 24, 0, 46.55),
    # The mean of all rows, less the spring placeholder and the blended autumn row.
    ("isone/2011*", None, "2011-01-01T00:00:00-05:00", 8760, 2, (46.3828 * 8760 - 69.42) / 8758),
    ("elexon/*", None, "2019-04-08T00:00:00+01:00", 30434, 0, 36.5849),
    ("wind/725280*", None, "2001-01-01T00:00:00-05:00", 8760, 0, 5.24),
    ("wind/723170*", None, "2001-01-01T00:00:00-05:00", 8760, 0, 3.0544),
    ("wind/071900*", None, "2017-01-01T00:00:00+00:00", 8760, 42, 2.8),
]
DEFECTS = {"energy-charts/*": ["lines 26027 to 26034"], "isone/2011*": ["line 1707", "line 7419"]}


@pytest.mark.parametrize(("files", "location", "start", "intervals", "missing", "mean"), REAL)
def test_real_files(market_data, files, location, start, intervals, missing, mean):
    column = "DA_LMP" if files == "isone/2011*" else None
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = inspect_files(list(market_data.glob(files)), location=location, column=column)
    assert (found["start"], found["intervals"], found["missing"]) == (start, intervals, missing)
    assert found["mean"] == pytest.approx(mean, abs=1e-4)
    for warning, rows in zip(caught, DEFECTS.get(files, []), strict=True):
        assert rows in str(warning.message)
