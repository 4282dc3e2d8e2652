import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import jaxstore
from jaxstore import InputError

pytestmark = pytest.mark.filterwarnings("ignore::jaxstore.JaxstoreWarning")

STORE = "format = 1\n[storage]\nenergy_mwh = 4\ncharge_mw = 1\ndischarge_mw = 1\n"
ZONE = "America/New_York"
TIMES = pd.date_range("2023-01-01", "2023-03-01", freq="h", tz=ZONE, inclusive="left", name="time")
HISTORY = f'file = "prices.csv"\ntimezone = "{ZONE}"\n'
KNOWN = f'[price]\nmodel = "series"\n{HISTORY}'


@pytest.fixture
def load(tmp_path):
    """Loads a scenario beside prices that peak at 18:00 and wind, in UTC, that peaks at 15:00."""
    noise = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(2, len(TIMES))))
    prices = pd.Series(40 + noise[0] + 20 * (TIMES.hour == 18), TIMES, name="price")
    prices.to_csv(tmp_path / "prices.csv")
    speed = 8 + noise[1] + 2 * np.cos(2 * np.pi * (TIMES.hour.to_numpy() - 15) / 24)
    speed = pd.Series(speed.clip(0), TIMES.tz_convert("UTC"), name="speed at 10 m (m/s)")
    speed.to_csv(tmp_path / "wind.csv")
    speed.rename("power (MW)").to_csv(tmp_path / "power.csv")
    (tmp_path / "curve.csv").write_text("speed (m/s),power (kW)\n0,0\n50,5000\n")

    def load(text, overrides=None):
        (tmp_path / "site.toml").write_text(STORE + text)
        return jaxstore.load_scenario(tmp_path / "site.toml", overrides).problem

    load.speed = speed.to_numpy()
    return load


@pytest.mark.parametrize("model", ["seasonal", "markov"])
def test_a_fitted_file_and_its_history_make_one_problem(load, tmp_path, run_json, model):
    flags = "--model", model, "--timezone", ZONE, "--out", tmp_path / "model.json"
    found = run_json("fit", tmp_path / "prices.csv", *flags)
    assert found["diagnostics"]["mean"]["model"] == pytest.approx(40 + 20 / 24, abs=0.5)
    named = load('[price]\nmodel = "fitted"\nfile = "model.json"\nshift = 2')
    direct = load(f'[price]\nmodel = "{model}"\n{HISTORY}shift = 2')
    for key in [*found["parameters"], "shift"]:
        assert np.array_equal(getattr(named.price, key), getattr(direct.price, key))
    assert named.horizon == direct.horizon
    assert (named.horizon.steps, named.horizon.step_minutes) == (168, 60)
    assert named.horizon.start == pd.Timestamp("2023-03-01", tz=ZONE)


@pytest.mark.parametrize("start", ["2023-07-01T00:00:00", "2023-07-01T04:00:00Z"])
def test_the_horizon_runs_on_the_markets_clock(load, start):
    problem = load(f'[horizon]\nstart = {start}\n[price]\nmodel = "seasonal"\n{HISTORY}')
    assert problem.horizon.start.isoformat() == "2023-07-01T00:00:00-04:00"
    assert problem.price.hour_terms.argmax() == 18
    assert problem.price.initial == problem.price.nodes // 2


def test_a_history_is_averaged_to_the_horizons_step(load):
    problem = load(f'[horizon]\nstep_minutes = 120\n[price]\nmodel = "markov"\n{HISTORY}')
    assert len(problem.price.levels) == 12
    assert problem.price.levels.mean(1).argmax() == 9


def test_wind_from_another_zone_peaks_at_the_right_local_hour(load):
    wind = load(f'{KNOWN}[wind]\nmodel = "seasonal"\nfile = "wind.csv"\nturbines = 3').wind
    assert (-wind.daily_phase_hours - 1) % 24 == pytest.approx(15, abs=0.5)
    chain = load(f'{KNOWN}[wind]\nmodel = "markov"\nfile = "power.csv"').wind
    assert chain.power_mw.mean(1).argmax() == pytest.approx(15, abs=1)


def test_known_speeds_become_power_at_the_hub(load):
    keys = 'turbines = 3\nhub_height_m = 160\nshear_exponent = 0.25\npower_curve = "curve.csv"'
    problem = load(f'{KNOWN}[wind]\nmodel = "series"\nfile = "wind.csv"\n{keys}')
    assert problem.wind.power_mw == pytest.approx(3 * 2 * load.speed / 10)


def test_a_typical_year_serves_any_other(load):
    text = '[horizon]\nstart = 2028-02-28T00:00:00\nsteps = 24\n[price]\nmodel = "markov"\n'
    text += f'{HISTORY}[wind]\nmodel = "series"\nfile = "power.csv"\n'
    with pytest.raises(InputError, match="typical_year"):
        load(text)
    power = load(text, {"wind.typical_year": True}).wind.power_mw
    assert power[:19] == pytest.approx(load.speed[-24:-5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'{KNOWN}[wind]\nmodel = "series"\nfile = "wind.csv"', "wind.turbines: is missing"),
        (f'{KNOWN}[wind]\nmodel = "series"\nfile = "power.csv"\nturbines = 2', "holds power"),
        (f'{KNOWN}[wind]\nmodel = "seasonal"\nfile = "power.csv"', "needs speeds"),
        (f'[horizon]\nstep_minutes = 5\n[price]\nmodel = "markov"\n{HISTORY}', "60-minute"),
        ('[price]\nmodel = "fitted"\nfile = "prices.csv"', "not a fitted model"),
        ('[price]\nmodel = "markov"\nfile = "model.json"', 'model = "fitted"'),
    ],
)
def test_mismatches_are_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)
