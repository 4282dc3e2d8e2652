"""Each policy's gap and tuning time in the study of Zhou et al. (2019), beside its own.

    python bench/policies.py --out twelve.jsonl            every policy on twelve instances
    python bench/policies.py --out study.jsonl --study     the optimum, H1 and H2 on all 216

Each finished instance is a line of the output file, and a second run does only what is missing.
Instances run side by side, each on one core of the CPU.
"""

import argparse
import itertools
import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.queues import SimpleQueue
from pathlib import Path

import numpy as np
import psutil

import jaxstore as js
from jaxstore._cli.output import print_table
from jaxstore._disk import write_text

# Instances are (MWh, line MW, frequency of negative prices).
STUDY = list(
    itertools.product(
        range(200, 1201, 200), range(80, 181, 20), (0.005, 0.01, 0.05, 0.1, 0.15, 0.2)
    )
)
CORNERS = list(itertools.product((200, 1200), (80, 180), (0.005, 0.2)))
TWELVE = [*CORNERS, (600, 120, 0.005), (600, 120, 0.1), (600, 140, 0.05), (600, 100, 0.15)]
TUNINGS = [
    ("curve", "gradient"),
    ("h2", "gradient"),
    ("h2", "nelder-mead"),
    ("h3", "gradient"),
    ("h3", "grid"),
    ("h3+", "gradient"),
    ("h3+", "grid"),
]
# The paper's mean, least and greatest gap in percent, and its mean minutes.
PUBLISHED = {
    "optimal": "588.42 min",
    "h1": "0, 0, 0; 33.41 min",
    "h2 nelder-mead": "2.86, 0.95, 6.49; 0.24 min",
    "h3 grid": "11.39, 2.95, 22.37; 8.99 min",
    "h3+ grid": "6.05, 2.53, 11.16; 8.76 min",
}
Results = dict[str, tuple[float, float]]  # each policy's gap in percent, and seconds


def instance(energy: int, line: int, frequency: float) -> js.Problem:
    """A ten-hour store on the wind farm."""
    changes = {
        "storage.energy_mwh": energy,
        "storage.charge_mw": energy / 10,
        "storage.discharge_mw": energy / 10,
        "solver.levels": energy * 3 // 5 + 1,
        "line.export_mw": line,
        "line.import_mw": line,
        "price.negative_frequency": frequency,
    }
    return js.load_scenario("wst", changes).problem


def run(key: tuple, tunings: list[tuple[str, str]]) -> Results:
    """The optimum, H1 and each tuning on one instance."""
    problem = instance(*key)
    optimum, h1 = js.solve(problem, device="cpu"), js.evaluate(problem, js.H1(), device="cpu")
    results = {
        "optimal": (0.0, optimum.solve_seconds),
        "h1": (100 * (1 - h1.value / optimum.value), h1.solve_seconds),
    }
    for policy, method in tunings:
        tuned = js.tune(problem, policy, method=method, optimum=optimum, device="cpu")  # type: ignore[arg-type]
        results[f"{policy} {method}"] = tuned.gap_percent, tuned.tune_seconds
    return results


def headline_seconds() -> float:
    """The yardstick for tuning."""
    problem = js.load_scenario("wst-21m").problem
    return min(js.solve(problem, device="cpu").solve_seconds for _ in range(2))


def take_a_core(cores: SimpleQueue) -> None:
    """Keep this process to one core, where the system allows it."""
    if hasattr(psutil.Process, "cpu_affinity"):
        psutil.Process().cpu_affinity([cores.get()])


def one_process_a_core() -> ProcessPoolExecutor:
    """A pool whose processes do not compete."""
    context, me = multiprocessing.get_context("spawn"), psutil.Process()
    cores = me.cpu_affinity() if hasattr(me, "cpu_affinity") else range(os.cpu_count() or 1)
    queue = context.SimpleQueue()
    for core in cores:
        queue.put(core)
    return ProcessPoolExecutor(len(cores), context, take_a_core, (queue,))


def summarise(done: dict[tuple, Results], yardstick: float) -> None:
    """Print each instance's gaps, then each policy's."""
    names = list(next(iter(done.values())))
    rows = [(key, *(f"{found[name][0]:.4f}" for name in names[1:])) for key, found in done.items()]
    print_table(("MWh, MW, negative", *names[1:]), rows)
    rows = []
    for name in names:
        gaps, seconds = np.array([found[name] for found in done.values()]).T
        figures = [f"{figure:.4f}" for figure in (gaps.mean(), gaps.min(), gaps.max())]
        times = f"{seconds.mean():.1f}", f"{seconds.max() / yardstick:.1f}"
        rows.append((name, *figures, *times, PUBLISHED.get(name, "")))
    print(f"\n{len(done)} instances. A solve of wst-21m took {yardstick:.1f} s.")
    header = "Policy", "Mean gap %", "Least", "Greatest", "Mean s", "Most, in wst-21m", "Paper"
    print_table(header, rows)


def main() -> None:
    """Run what is missing, and print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--study", action="store_true", help="all 216 instances")
    options = parser.parse_args()
    instances, tunings = (STUDY, [("h2", "gradient")]) if options.study else (TWELVE, TUNINGS)
    lines = options.out.read_text().splitlines() if options.out.exists() else []
    done = {tuple(key): results for key, results in map(json.loads, lines)}
    missing = [key for key in instances if key not in done]
    with one_process_a_core() as pool:
        found = pool.map(run, missing, itertools.repeat(tunings))
        for key, results in zip(missing, found, strict=True):
            done[key] = results
            write_text(options.out, "".join(f"{json.dumps(row)}\n" for row in done.items()))
        summarise(done, pool.submit(headline_seconds).result())


if __name__ == "__main__":
    main()
