"""Both heuristics on the same simulated curves, with every factor.

Hedges earn nothing on average, so taking them off each path's cash leaves the mean and cuts the
noise. One is fixed at the start. The others follow the inventory, and are sized on other paths.
"""

import itertools

import numpy as np
from jaxtyping import Float

from ._operation import Operator, Planner
from ._tree import Paths, PerStage

PerPath = Float[np.ndarray, " paths"]

_GROUPS = 12  # of stages, which share the sizes of their hedges
_FOLDS = 5
_PATHS_PER_HEDGE = 8


def simulate(
    operator: Operator, planners: dict[str, Planner], paths: Paths, deltas: PerStage, offset: float
) -> dict[str, float]:
    """Each policy's mean plus ``offset``, PARI's gain, and their standard errors."""
    before, fixed, moves = paths.prices[None], np.zeros(paths.count), []
    for stage, layer in enumerate(paths):
        change, before = layer.curves - before, layer.curves[:, 1:]
        fixed += change @ deltas[stage:]
        moves.append([change[:, 0], change.mean(1)])
    samples = {}
    for name, planner in planners.items():
        record = operator.follow(paths, planner, by_path=True)
        assert record.path_values is not None and record.path_inventories is not None
        extra = record.path_inventories - record.path_inventories.mean(1, keepdims=True)
        samples[name] = _hedged(record.path_values - fixed + offset, extra[:, None] * moves)
    samples["pari_gain"] = samples["pari"] - samples["rolling_intrinsic"]
    found: dict[str, float] = {"paths": paths.count}
    for name, sample in samples.items():
        found[name] = float(sample.mean())
        found[f"{name}_standard_error"] = float(sample.std(ddof=1) / np.sqrt(paths.count))
    return found


def _hedged(values: PerPath, gains: Float[np.ndarray, "stages kinds paths"]) -> PerPath:
    groups = np.array_split(gains, min(_GROUPS, len(gains)))
    hedges = np.concatenate([group.sum(0) for group in groups]).T
    if len(values) < _PATHS_PER_HEDGE * hedges.shape[1]:
        return values
    hedged = values.copy()
    edges = np.linspace(0, len(values), _FOLDS + 1).astype(int)
    for start, stop in itertools.pairwise(edges):
        others = np.r_[:start, stop : len(values)]
        sizes = np.linalg.lstsq(hedges[others], values[others] - values[others].mean(), 1e-8)[0]
        hedged[start:stop] -= hedges[start:stop] @ sizes
    return hedged
