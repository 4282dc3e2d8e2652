import contextlib
import dataclasses
import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxstore as js
from jaxstore._model.fingerprint import fingerprint
from jaxstore._scenario.document import parse_overrides
from problems import CASES

MARKOV = CASES / "markov-1.toml"
STORE = "format = 1\n[storage]\nenergy_mwh = 1\ncharge_mw = 1\ndischarge_mw = 1\n"


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        (
            "storage.energy_mhw=3",
            "storage.energy_mhw: is not a known key. Did you mean energy_mwh?",
        ),
        ("storge.energy_mwh=3", "storge: is not a known table. Did you mean storage?"),
        ("storage.charge_efficiency=85", "85 is out of range. Give a fraction"),
        ("storage.charge_mw=nan", "storage.charge_mw: nan is not a finite number"),
        ("storage.charge_mw=true", "storage.charge_mw: True is not a number"),
        ("storage.charge_mw=none", "storage.charge_mw: is missing"),
        ("storage.min_mwh=50", "storage.min_mwh: 50 leaves no room"),
        ("storage.initial_mwh=1", "storage.initial_mwh: 1 is outside the store"),
        ("storage.power_at=grid", "storage.power_at: 'grid' is not allowed"),
        ("horizon.steps=2.5", "horizon.steps: 2.5 is not a whole number"),
        ("horizon.steps=30", "price.levels: has 25 entries, but horizon.steps is 30"),
        ("wind.transition=[[1,0,0],[0,0.9,0],[0,0,1]]", "wind.transition: row [1] sums to 0.9"),
        ("wind.transition=[[1,0],[0,1]]", "wind.transition: is 2 by 2"),
        ("wind.transition=[[1,0,0],[1]]", "wind.transition: its lists differ in length"),
        ("wind.power_mw=[0,nan,1]", "wind.power_mw: entry [1] is nan"),
        ("wind.initial=3", "wind.initial: there is no state 3"),
        ("price.spike_probabilities=[0.5,0.5,0.5,0]", "price.spike_probabilities: come to 1.5"),
        ("price.model=markof", "price.model: 'markof' is not known. Did you mean markov?"),
        ("solver.levels=100000000000", "solver.levels: 100,000,000,000 needs about"),
        ("storage", "--set storage: has no value"),
    ],
)
def test_bad_input_names_the_key_and_the_cure(assignment, message):
    with pytest.raises(js.InputError) as raised:
        js.load_scenario(MARKOV, parse_overrides([assignment]))
    assert message in str(raised.value)


def test_python_raises_the_same_message_as_a_file():
    with pytest.raises(js.InputError) as from_python:
        js.Storage(energy_mwh=1, charge_mw=1, discharge_mw=1, charge_efficiency=85)
    with pytest.raises(js.InputError) as from_preset:
        js.load_scenario("wst", {"storage.charge_efficiency": 85})
    assert str(from_python.value) == str(from_preset.value)
    with pytest.raises(js.InputError, match="Did you mean charge_mw"):
        js.load_scenario("wst").problem.replace({"storage.chrge_mw": 1})


@pytest.mark.parametrize(
    "part",
    [
        "Horizon",
        "Storage",
        "Line",
        "MarkovPrice",
        "SeriesPrice",
        "SeasonalPrice",
        "MarkovWind",
        "SeriesWind",
        "SeasonalWind",
    ],
)
def test_classes_have_the_keys_of_their_tables(part):
    kind = getattr(js, part)
    assert {field.name for field in dataclasses.fields(kind)} == set(kind._rules.model_fields)


@pytest.mark.parametrize("preset", ["wst", "wst-21m", "battery-year"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_printed_preset_is_that_preset(tmp_path, preset, encoding):
    path = tmp_path / "mine.toml"
    path.write_text(js.scenario_template(preset), encoding=encoding, newline="\r\n")
    assert js.load_scenario(path).settings == js.load_scenario(preset).settings


def test_the_fingerprint_follows_every_number():
    problem = js.load_scenario(MARKOV).problem
    assert fingerprint(problem) == fingerprint(js.load_scenario(MARKOV).problem)
    assert fingerprint(problem) != fingerprint(problem.replace({"price.shift": 1e-9}))


@pytest.fixture
def with_prices(tmp_path):
    rows = zip(range(6), ["10", "30", "", "50", "20", "60"], strict=True)
    text = "timestamp,price\n" + "".join(f"2024-01-01T0{h}:00:00+01:00,{p}\n" for h, p in rows)
    (tmp_path / "prices.csv.gz").write_bytes(gzip.compress(text.encode()))
    path = tmp_path / "site.toml"
    path.write_text(STORE + '[price]\nmodel = "series"\nfile = "prices.csv.gz"\n')
    return path


@pytest.mark.parametrize(
    ("horizon", "prices"),
    [
        ({}, [10, 30, float("nan"), 50, 20, 60]),
        ({"start": "2024-01-01T03:00:00", "steps": 2}, [50, 20]),
        ({"step_minutes": 120}, [20, 50, 40]),
        ({"step_minutes": 30, "steps": 3}, [10, 10, 30]),
    ],
)
def test_the_horizon_defaults_to_the_files(with_prices, horizon, prices):
    problem = js.load_scenario(with_prices, {f"horizon.{k}": v for k, v in horizon.items()}).problem
    assert problem.price.values.tolist() == pytest.approx(prices, nan_ok=True)


@pytest.mark.parametrize("horizon", [{"steps": 7}, {"start": "2023-01-01"}, {"step_minutes": 45}])
def test_a_horizon_that_the_file_does_not_cover_is_refused(with_prices, horizon):
    with pytest.raises(js.InputError, match="horizon"):
        js.load_scenario(with_prices, {f"horizon.{k}": v for k, v in horizon.items()})


junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.datetimes(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=6,
)
KEYS = sorted(
    {
        f"{table}.{key}"
        for source in (MARKOV, "wst")
        for table, keys in js.load_scenario(source).settings.items()
        if table != "format"
        for key in keys
    }
)


@settings(max_examples=500)
@given(st.sampled_from([MARKOV, "wst"]), st.dictionaries(st.sampled_from(KEYS), junk, max_size=2))
def test_any_value_gives_a_problem_or_a_named_error(source, overrides):
    try:
        problem = js.load_scenario(source, overrides).problem
    except js.InputError as error:
        assert any(table in str(error) for table in (*(key.split(".")[0] for key in KEYS),))
    else:
        assert problem.levels >= 2


@settings(max_examples=300)
@given(st.integers(0, 2000), st.integers(0, 40), st.binary(max_size=6))
def test_a_damaged_file_gives_a_scenario_or_an_error_that_names_it(
    tmp_path_factory, at, cut, noise
):
    raw, path = MARKOV.read_bytes(), tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(raw[:at] + noise + raw[at + cut :])
    with contextlib.suppress(js.JaxstoreWarning):
        try:
            assert js.load_scenario(path).problem.horizon.steps >= 1
        except js.InputError as error:
            assert "damaged.toml" in str(error)
