"""A sweep's rows against single solves."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxstore
from jaxstore._policies.files import named_policy, save_policy
from jaxstore._policies.tuning import tune
from jaxstore._sweep import tasks

POWERS = {"storage.charge_mw": [1, 2]}


def alone(site, changes):
    return jaxstore.solve(jaxstore.load_scenario(site, changes).problem, kernel="exhaustive")


def test_rows_are_in_grid_order_and_equal_single_solves(site, grid, on_one_device):
    assert list(on_one_device) == [*grid, "value", "value_without_storage", "error"]
    assert on_one_device[list(grid)][:2].to_numpy().tolist() == [[4, 1], [4, 2]]
    for row in on_one_device[::10].to_dict("records"):
        solution = alone(site, {key: row[key] for key in grid})
        assert row["value"] == pytest.approx(solution.value, rel=1e-11)
        assert row["value_without_storage"] == pytest.approx(solution.value_without_storage)


def test_same_shaped_instances_run_in_batches(site, grid, monkeypatch):
    sizes, batched = [], tasks.optimal_values

    def counted(shape, problems, *rest):
        sizes.append(len(problems))
        return batched(shape, problems, *rest)

    monkeypatch.setattr(tasks, "optimal_values", counted)
    monkeypatch.setattr(tasks, "solve", None)
    assert jaxstore.sweep(site, grid, device="cpu").attrs["computed"] == 171
    assert sizes == [32] * 5 + [11]


def test_a_list_of_changes_may_mix_keys_and_shapes(site):
    ratchets = {"storage.charge_ratchets": [[0, 1.3], [6, 0.4]], "wind": None}
    changes = [{"price.initial": 2}, ratchets, {}, {"wind.initial": 0}, {"price.initial": 2}]
    table = jaxstore.sweep(site, changes)
    np.testing.assert_allclose(table["value"], [alone(site, one).value for one in changes], 1e-11)


def test_a_problem_sweeps_as_its_file_does(site, grid, on_one_device):
    table = jaxstore.sweep(jaxstore.load_scenario(site).problem, grid, device="cpu")
    pd.testing.assert_frame_equal(table, on_one_device)


def test_bad_instances_do_not_stop_the_rest(site):
    stranded = {"storage.final_mwh": 6, "line.import_mw": 0}  # only the solver can tell
    changes = [{"storage.charge_mw": -1}, {}, stranded, {"storage.charge_mw": "much"}]
    with pytest.warns(jaxstore.JaxstoreWarning, match="3 of 4 instances failed"):
        table = jaxstore.sweep(site, changes)
    assert table["value"].notna().tolist() == [False, True, False, False]
    assert [error.partition(":")[0] for error in table["error"]] == [
        *("storage.charge_mw", "", "storage.final_mwh", "storage.charge_mw")
    ]


def test_a_batch_that_fails_is_run_singly(site, monkeypatch):
    def out_of_memory(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED")

    def solve(problem, **options):
        if problem.storage.charge_mw == 2:
            out_of_memory()
        return jaxstore.solve(problem, kernel="exhaustive", **options)

    monkeypatch.setattr(tasks, "optimal_values", out_of_memory)
    monkeypatch.setattr(tasks, "solve", solve)
    with pytest.warns(jaxstore.JaxstoreWarning, match="RESOURCE_EXHAUSTED"):
        table = jaxstore.sweep(site, POWERS)
    assert table["value"][0] == alone(site, {"storage.charge_mw": 1}).value
    assert (table.attrs["computed"], table.attrs["failed"]) == (1, 1)


def test_gaps_equal_those_of_tune_and_evaluate(site, tmp_path, run_json):
    problem = jaxstore.load_scenario(site, {"storage.charge_mw": 2}).problem
    optimum = jaxstore.solve(problem, kernel="exhaustive")
    tuned = tune(problem, "h2", seed=3, optimum=optimum)
    save_policy(tuned.policy, tmp_path / "mine.json")
    policies = ["--policy", "h2", "--policy", tmp_path / "mine.json", "--seed", 3]
    command = "sweep", site, "--vary", "storage.charge_mw=1,2", "--out", tmp_path / "gaps.csv"
    first, second = run_json(*command, *policies)["rows"]
    assert second["h2_gap_percent"] == pytest.approx(tuned.gap_percent)
    assert second["mine_value"] == pytest.approx(tuned.value)
    assert first["mine_value"] < second["mine_value"]
    assert run_json(*command, *policies)["reused"] == 2

    save_policy(named_policy("no-storage"), tmp_path / "mine.json")
    with pytest.warns(jaxstore.JaxstoreWarning, match="gaps.1.csv"):
        changed = run_json(*command, *policies)["rows"][1]
    assert changed["mine_value"] == pytest.approx(optimum.value_without_storage)
