"""Timing each kernel and precision on the devices at hand, and checking that they agree."""

import contextlib
import importlib.metadata
import itertools
import os
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from ._errors import InputError, warn
from ._model.problem import Problem
from ._scenario.scenario import load_scenario
from ._schema.whole import memory_bytes
from ._solving.devices import devices_of
from ._solving.solve import solve
from ._solving.steps import KERNELS

_DEFAULT_STEPS = 96
_TOLERANCES = {"float64": 1e-9, "float32": 1e-4}
_REFERENCE = ("cpu", "exhaustive", "float64")
_PROCESSORS = Path("/proc/cpuinfo")

Setup = tuple[Any, Any, Any]  # device, kernel, precision


def benchmark(
    problem: Problem | None = None,
    *,
    repeats: int = 3,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Solve ``problem`` with each device, kernel and precision: one row for each.

    The default is the first eight hours of ``wst-21m``. ``solve_seconds`` is the least of
    ``repeats`` runs, taken in turns. ``agrees`` compares the value with that of the exhaustive
    kernel in float64 on the CPU. ``gpu_to_cpu`` is how many times faster a GPU's row is than the
    same row on the CPU. The result's ``attrs`` hold the ``hardware`` and the ``versions``.
    """
    if not isinstance(repeats, int) or repeats < 1:
        raise InputError(f"repeats: {repeats!r} is not allowed. Give a whole number, at least 1.")
    if problem is None:
        problem = load_scenario("wst-21m", {"horizon.steps": _DEFAULT_STEPS}).problem
    gpus = [device for device in devices_of("auto") if device.platform != "cpu"]
    setups = list(itertools.product(["cpu", "gpu"] if gpus else ["cpu"], KERNELS, _TOLERANCES))
    runs: dict[Setup, list[dict[str, Any]]] = {setup: [] for setup in setups}
    for done, setup in enumerate(setups * repeats, 1):
        runs[setup].append(_run(problem, setup))
        if progress is not None:
            progress(done, len(setups) * repeats)
    table = pd.DataFrame([_row(problem, setup, runs) for setup in setups])
    table.attrs = {
        "steps": problem.horizon.steps,
        "states_per_step": runs[_REFERENCE][0]["states_per_step"],
        "hardware": _hardware(gpus),
        "versions": _versions(gpus),
    }
    if not table["agrees"].all():
        warn("The kernels, precisions or devices disagree. See the column relative_difference.")
    return table


def _run(problem: Problem, setup: Setup) -> dict[str, Any]:
    solution = solve(problem, device=setup[0], kernel=setup[1], precision=setup[2])
    names = "value", "compile_seconds", "solve_seconds", "states_per_step"
    return {name: getattr(solution, name) for name in names}


def _row(problem: Problem, setup: Setup, runs: dict[Setup, list[dict[str, Any]]]) -> dict[str, Any]:
    device, kernel, precision = setup
    seconds, on_cpu = (
        min(run["solve_seconds"] for run in runs[where, kernel, precision])
        for where in (device, "cpu")
    )
    right = runs[_REFERENCE][0]["value"]
    # Against at least one unit of money, so that a worthless store does not divide by zero.
    difference = max(abs(run["value"] - right) for run in runs[setup]) / max(abs(right), 1)
    return {
        "device": device,
        "kernel": kernel,
        "precision": precision,
        "value": runs[setup][0]["value"],
        "relative_difference": difference,
        "agrees": difference <= _TOLERANCES[precision],
        "compile_seconds": runs[setup][0]["compile_seconds"],
        "solve_seconds": seconds,
        "ms_per_step": 1000 * seconds / problem.horizon.steps,
        "gpu_to_cpu": on_cpu / seconds if device == "gpu" else float("nan"),
    }


def _hardware(gpus: list[Any]) -> dict[str, Any]:
    usable = getattr(os, "sched_getaffinity", None)
    return {
        "cpu": _processor(),
        "cpu_threads": len(usable(0)) if usable else psutil.cpu_count(),
        "memory_gb": round(memory_bytes() / 1e9, 1),
        "gpus": [device.device_kind for device in gpus],
        "system": f"{platform.system()} {platform.machine()}",
    }


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in _PROCESSORS.read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _versions(gpus: list[Any]) -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in ("jaxstore", "jax", "jaxlib", "numpy"):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    if gpus:
        versions["gpu_runtime"] = " ".join(gpus[0].client.platform_version.split())
    return versions
