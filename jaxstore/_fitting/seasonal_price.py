"""The keys of a seasonal price model, from a history."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from .._errors import warn
from . import despiking
from .despiking import Estimate
from .history import Values, minutes_of, typical_size
from .seasons import Seasons

_SCALE_RANGE = 30  # the scale is sought within this factor of a typical price
_COVERED_DEVIATIONS = 4
_MOST_HALF_NODES = 1000
_EXACT_SIZES, _SIZE_RATIO = 60, 1.15  # larger multiples of the threshold are pooled
_SUSPECT_SPIKE_SHARE = 0.25


def seasonal_price(prices: pd.Series, threshold: float, refine: bool) -> dict[str, Any]:
    """The calibration as published, or with ``refine`` carried on to the likeliest parameters."""
    values, seasons = prices.to_numpy(), Seasons(prices)
    typical = typical_size(values)
    scales = typical / _SCALE_RANGE, typical * _SCALE_RANGE
    if refine:
        found = despiking.by_threshold(values, typical, threshold, seasons)
        found = despiking.by_likelihood(values, found, threshold, seasons, scales)
    else:
        found = _matching_moments(values, threshold, seasons, scales)
    spikes = _spike_keys(found.spikes[np.isfinite(values)], threshold)
    if (share := spikes["spike_probabilities"].sum()) > _SUSPECT_SPIKE_SHARE:
        warn(
            f"spike_threshold: at {threshold:g}, {share:.0%} of the prices count as spikes, which "
            "the model takes to last one step. Raise it, or fit the markov model."
        )
    return {
        "scale": found.scale,
        "mean_reversion": 1 - found.kept,
        "volatility": found.volatility,
        "step_minutes": minutes_of(prices),
        **_lattice_keys(values, found),
        **seasons.keys(found.terms),
        **spikes,
    }


def _matching_moments(
    prices: Values, threshold: float, seasons: Seasons, scales: tuple[float, float]
) -> Estimate:
    """The scale at which the model's first two moments are nearest the history's."""
    known = np.isfinite(prices)
    size = np.sqrt(np.mean(prices[known] ** 2)) or 1

    def at(log_scale: float) -> Estimate:
        return despiking.by_threshold(prices, float(np.exp(log_scale)), threshold, seasons)

    def misfit(log_scale: float) -> float:
        found = at(log_scale)
        variance = min(found.volatility**2 / (1 - found.kept**2), 100)
        season, spikes = found.season[known], found.spikes[known]
        level = found.scale * np.exp(variance / 2) * np.sinh(season).mean()
        square = found.scale**2 * (np.exp(2 * variance) * np.cosh(2 * season).mean() - 1) / 2
        mean = level + spikes.mean()
        second = square + 2 * level * spikes.mean() + np.mean(spikes**2)
        return abs(mean - prices[known].mean()) / size + abs(second / size**2 - 1)

    best = minimize_scalar(misfit, bounds=np.log(scales), method="bounded", options={"xatol": 0.05})
    return at(best.x)


def _lattice_keys(prices: Values, found: Estimate) -> dict[str, int]:
    """Enough nodes to cover the deviations, and for no branch to have a negative probability."""
    deviation_in_nodes = 1 / math.sqrt(3 * (1 - found.kept**2))
    needed = max(_COVERED_DEVIATIONS * deviation_in_nodes, 0.185 / (1 - found.kept))
    half = min(math.ceil(needed), _MOST_HALF_NODES)
    last = np.arcsinh((prices[-1] - found.spikes[-1]) / found.scale) - found.season[-1]
    node = last / (found.volatility * math.sqrt(3)) if found.volatility > 1e-9 else 0
    return {"nodes": 2 * half + 1, "initial": half + round(np.clip(node, -half, half))}


def _spike_keys(spikes: Values, threshold: float) -> dict[str, np.ndarray]:
    """The spikes' distribution, in bins that each stand at the mean of what they hold."""
    found = spikes[spikes != 0]
    multiple = np.round(np.abs(found) / threshold)
    beyond = np.log(np.maximum(multiple / _EXACT_SIZES, 1)) / np.log(_SIZE_RATIO)
    bins = np.sign(found) * (np.minimum(multiple, _EXACT_SIZES) + np.ceil(beyond))
    _, which, counts = np.unique(bins, return_inverse=True, return_counts=True)
    return {
        "spike_sizes": np.bincount(which, found) / counts,
        "spike_probabilities": counts / len(spikes),
    }
