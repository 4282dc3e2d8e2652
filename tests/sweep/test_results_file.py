"""Resuming from the results file, and never mixing or losing its rows."""

import csv

import pandas as pd
import pytest

import jaxstore
from jaxstore._sweep import tasks

POWERS = {"storage.charge_mw": [1, 2, 3]}


@pytest.fixture
def out(site, tmp_path):
    jaxstore.sweep(site, POWERS, out=tmp_path / "results.csv")
    return tmp_path / "results.csv"


@pytest.fixture
def ran(out, monkeypatch):
    """The measure and charging power of each problem run after ``out`` was written."""
    seen = []

    def run(task, settings, real=tasks.run):
        label = task.measure.label
        seen.extend((label, problem.storage.charge_mw) for problem in task.problems.values())
        return real(task, settings)

    monkeypatch.setattr(tasks, "run", run)
    return seen


def test_a_rerun_runs_nothing(site, out, ran):
    before = out.read_bytes()
    table = jaxstore.sweep(site, POWERS, out=out)
    assert (ran, out.read_bytes(), table.attrs["reused"]) == ([], before, 3)
    assert pd.read_csv(out, dtype=str)["value"].map(float).equals(table["value"])


def test_a_wider_grid_or_another_policy_runs_only_what_is_new(site, out, ran):
    jaxstore.sweep(site, {"storage.charge_mw": [0.5, 3, 2.0, 1]}, out=out)
    assert ran == [("optimal", 0.5)]
    table = jaxstore.sweep(
        site, {"storage.charge_mw": [0.5, 1, 2, 3]}, policies=["no-storage"], out=out
    )
    assert ran[1:] == [("no-storage", power) for power in (0.5, 1, 2, 3)]
    assert table["no-storage_value"].tolist() == pytest.approx(
        table["value_without_storage"].tolist()
    )
    assert list(out.parent.iterdir()) == [out]


def test_a_row_cut_short_is_run_again(site, out, ran):
    whole = out.read_bytes()
    out.write_bytes(whole[:-45])
    jaxstore.sweep(site, POWERS, out=out)
    assert (ran, out.read_bytes()) == ([("optimal", 3)], whole)


def test_a_changed_scenario_sets_the_old_rows_aside(site, out, ran):
    versions = []
    for number, efficiency in enumerate((0.5, 0.6), 1):
        versions.append(out.read_bytes())
        with pytest.warns(jaxstore.JaxstoreWarning, match=f"kept in .*results.{number}.csv"):
            jaxstore.sweep(site, POWERS, overrides={"line.efficiency": efficiency}, out=out)
    assert [out.with_name(f"results.{n}.csv").read_bytes() for n in (1, 2)] == versions
    assert len(ran) == 6
    assert len(pd.read_csv(out)) == 3


def test_a_changed_data_file_is_not_mixed_in(tmp_path):
    scenario, out = tmp_path / "site.toml", tmp_path / "results.csv"
    scenario.write_text(
        'format = 1\nprice = {model = "series", file = "prices.csv"}\nsolver = {levels = 5}\n'
        "storage = {energy_mwh = 4, charge_mw = 1, discharge_mw = 4, charge_ratchets = [[0, 4]]}"
    )

    def values_at(peak):
        hours = (f"2024-01-01 0{hour}:00,{price}\n" for hour, price in enumerate((10, peak, 10)))
        (tmp_path / "prices.csv").write_text("time,price\n" + "".join(hours))
        return jaxstore.sweep(scenario, POWERS, out=out)["value"].tolist()

    assert values_at(30) == pytest.approx([20, 40, 60])
    with pytest.warns(jaxstore.JaxstoreWarning, match="data file"):
        assert values_at(50) == pytest.approx([40, 80, 120])
    assert pd.read_csv(tmp_path / "results.1.csv")["value"].tolist() == pytest.approx([20, 40, 60])


def test_a_users_own_column_is_not_lost(site, out, ran):
    pd.read_csv(out).assign(note="mine").to_csv(out, index=False, encoding="utf-8-sig")
    with pytest.warns(jaxstore.JaxstoreWarning):
        jaxstore.sweep(site, POWERS, out=out)
    assert ran == []
    assert "note" in pd.read_csv(out.with_name("results.1.csv"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"time,value\n0,1\n", "not a sweep's results"),
        (b"PK\x03\x04\x00\xff", "not a sweep's results"),
        (b"value,fingerprint,format\n1,optimal=ab,2\n", "has format 2"),
    ],
)
def test_another_file_is_left_alone(site, tmp_path, content, message):
    out = tmp_path / "results.csv"
    out.write_bytes(content)
    with pytest.raises(jaxstore.InputError, match=message):
        jaxstore.sweep(site, POWERS, out=out)
    assert out.read_bytes() == content


def test_a_second_writer_is_not_overwritten(site, tmp_path):
    out = tmp_path / "results.csv"
    with pytest.raises(jaxstore.InputError, match="changed while"):
        jaxstore.sweep(site, POWERS, out=out, progress=lambda *_: out.write_text("theirs"))
    assert out.read_text() == "theirs"


def test_text_stays_text_in_the_file(site, tmp_path):
    vary = {"storage.power_at": ["terminals", "=1+1", 'a,"b"\nc'], "storage.leftover_value": [-5]}
    with pytest.warns(jaxstore.JaxstoreWarning):
        table = jaxstore.sweep(site, vary, out=tmp_path / "results.csv")
    with (tmp_path / "results.csv").open(newline="") as file:
        cells = [row[:2] for row in csv.reader(file)][1:]
    assert cells == [["terminals", "-5"], ["'=1+1", "-5"], ['a,"b"\nc', "-5"]]
    assert table["storage.power_at"][1] == "=1+1"
