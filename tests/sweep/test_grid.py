import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxstore
from jaxstore._sweep.grid import expand, parse_axes
from jaxstore._sweep.results import as_text, cell


def test_keys_in_one_flag_move_together_and_flags_multiply():
    axes = parse_axes(["storage.energy_mwh=2, 4 solver.levels = 3,5", "line.export_mw=1,none"])
    rows = [tuple(changes.values()) for changes in expand(axes)]
    assert rows == [(2, 3, 1), (2, 3, None), (4, 5, 1), (4, 5, None)]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("[1, 2],[[3], [4]]", [[1, 2], [[3], [4]]]),
        ("\"a, [b.csv\",'c d.e=f',it's.csv,bob's", ["a, [b.csv", "c d.e=f", "it's.csv", "bob's"]),
        ("my prices.csv,-0.5", ["my prices.csv", -0.5]),
        ("2005-01-01 06:00:00", [datetime(2005, 1, 1, 6)]),
    ],
)
def test_commas_inside_a_value_do_not_split_it(text, values):
    assert [changes["price.x"] for changes in expand(parse_axes([f"price.x={text}"]))] == values


numbers = st.integers(-(10**9), 10**9) | st.floats(allow_nan=False, allow_infinity=False)


@given(st.lists(numbers | st.lists(numbers, max_size=3) | st.none(), min_size=1, max_size=5))
def test_values_read_back_as_they_are_written(values):
    axes = parse_axes(["price.x=" + ",".join(map(as_text, values))])
    assert [changes["price.x"] for changes in expand(axes)] == values


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["storage.charge_mw"], "lacks a value"),
        (["storage.charge_mw=1,,2"], "lacks a value"),
        (["price.levels=[1,2"], "brackets"),
        (["storage.charge_mw=1,2 storage.energy_mwh=1"], "storage.energy_mwh has 1"),
        (["storage.charge_mw=1", "storage.charge_mw=2"], "varied twice"),
        (["storge.charge_mw=1"], "Did you mean storage"),
    ],
)
def test_bad_flags_are_refused(flags, message):
    with pytest.raises(jaxstore.InputError, match=message):
        expand(parse_axes(flags))


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "no values"),
        ({"storage.charge_mw": []}, {}, "no values"),
        ({"storage.charge_mw": 3}, {}, "not a list"),
        ({"storage.power_at": "store"}, {}, "not a list"),
        ([3], {}, "holds a int"),
        ({("storage.charge_mw", "line.export_mw"): [(1,)]}, {}, "one for each key"),
        ({"storage.charge_mw": range(2000), "line.export_mw": range(2000)}, {}, "1,000,000"),
        ({"storage.chrge_mw": [1, 2]}, {}, "Did you mean charge_mw"),
        ({"line.export_mw": [1]}, {"overrides": {"line.export_mw": 2}}, "both set and varied"),
        ({"line.export_mw": [1]}, {"policies": ["h4"]}, "neither a file nor a policy"),
        ({"line.export_mw": [1]}, {"precision": "float16"}, "precision"),
        ({"line.export_mw": [1]}, {"seed": -1}, "seed"),
    ],
)
def test_a_bad_sweep_is_refused_and_writes_nothing(site, tmp_path, vary, options, message):
    with pytest.raises(jaxstore.InputError, match=message):
        jaxstore.sweep(site, vary, out=tmp_path / "results.csv", **options)
    assert not list(tmp_path.iterdir())


def test_a_misspelt_key_is_refused_without_jax_or_pandas():
    code = (
        "import sys; from jaxstore._cli.app import main;"
        "sys.argv[1:] = ['sweep', 'wst', '--vary', 'storage.chrge_mw=1,2'];"
        "print(main(), 'jax' in sys.modules, 'pandas' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["2", "False", "False"]


@given(st.text(" \t\r\n", max_size=2), st.sampled_from("=+-@"), st.text())
def test_text_never_becomes_a_formula(blank, sign, rest):
    assert cell(blank + sign + rest) == "'" + blank + sign + rest


def test_numbers_stay_numbers_and_long_lists_are_named():
    assert [cell(-5), cell(np.float64(-0.25)), cell(np.array([-1, 2]))] == [
        "-5",
        "-0.25",
        "[-1, 2]",
    ]
    long, other = (cell(np.arange(9000) * factor) for factor in (1, 2))
    assert long != other
    assert len(long) < 40
