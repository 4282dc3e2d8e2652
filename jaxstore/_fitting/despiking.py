"""Telling spikes from the mean-reverting part of a price.

    price = scale * sinh(season + deviation) + spike
    deviation = kept * the deviation before + volatility * a normal shock

``by_threshold`` is the iteration of Zhou, Scheller-Wolf, Secomandi and Smith (2019, 6.2.2).
It misses half of the spikes whose size is near the threshold, and reads them as volatility.
``by_likelihood`` carries on from its result by stochastic EM, which has no such bias.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.optimize import minimize_scalar

from .history import Values, autoregression
from .seasons import Seasons

_MOST_ROUNDS, _TOLERANCE = 30, 1e-3
_SWEEPS, _SWEEPS_A_SCALE = 60, 6
_UNSEEN_COUNT = 0.05  # so that a size that no spike has yet can still be drawn


class Estimate(NamedTuple):
    """The model's parameters, and the spike found in each step."""

    scale: float
    terms: Float[np.ndarray, " terms"]
    season: Values
    kept: float
    volatility: float
    spikes: Values


def regress(prices: Values, spikes: Values, scale: float, seasons: Seasons) -> Estimate:
    """The season and the AR(1) process of the prices less ``spikes``."""
    transformed = np.arcsinh((prices - spikes) / scale)
    terms, season = seasons.fit(transformed)
    return Estimate(scale, terms, season, *autoregression(transformed - season), spikes)


def by_threshold(prices: Values, scale: float, threshold: float, seasons: Seasons) -> Estimate:
    """A price is a spike if it is ``threshold`` or more from what the step before led to expect."""
    found = regress(prices, np.zeros(len(prices)), scale, seasons)
    for _ in range(_MOST_ROUNDS):
        last, found = found, regress(prices, _surprises(prices, found, threshold), scale, seasons)
        changes = np.r_[found.terms - last.terms, found.kept - last.kept]
        if np.abs(changes).max() < _TOLERANCE:
            break
    return found


def _surprises(prices: Values, model: Estimate, threshold: float) -> Values:
    """One pass in order of time, done for all steps at once and again wherever it changed one."""
    deviation = np.arcsinh(prices / model.scale) - model.season
    spikes, steps = np.zeros(len(prices)), np.flatnonzero(np.isfinite(prices[1:])) + 1
    growth = model.scale * np.exp(model.volatility**2 / 2)
    while len(steps):
        centre = model.kept * np.nan_to_num(deviation[steps - 1]) + model.season[steps]
        surprise = prices[steps] - growth * np.sinh(centre)
        spikes[steps] = np.where(np.abs(surprise) >= threshold, surprise, 0)
        # Carrying the median on, not the mean, keeps a long run of spikes from growing.
        now = np.where(spikes[steps], centre, np.arcsinh(prices[steps] / model.scale))
        now -= model.season[steps]
        changed = np.abs(now - deviation[steps]) > 1e-4
        deviation[steps] = now
        steps = steps[changed & (steps < len(prices) - 1)] + 1
    return spikes


def by_likelihood(
    prices: Values, start: Estimate, threshold: float, seasons: Seasons, scales: tuple[float, float]
) -> Estimate:
    """Draw spikes, in multiples of ``threshold``, and fit the rest, in turn. Seeded."""
    random = np.random.default_rng(0)
    spikes = threshold * np.round(start.spikes / threshold)
    found = regress(prices, spikes, start.scale, seasons)
    for sweep in range(1, _SWEEPS + 1):
        if found.volatility < 1e-9:
            break
        spikes, scale = _redrawn(prices, found, threshold, random), found.scale
        if sweep % _SWEEPS_A_SCALE == 0 and scales[0] < scales[1]:
            scale = _likeliest_scale(prices, spikes, seasons, scales)
        found = regress(prices, spikes, scale, seasons)
    return found


def _redrawn(
    prices: Values, model: Estimate, threshold: float, random: np.random.Generator
) -> Values:
    """Each step's spike given its neighbours: the even steps, then the odd ones."""
    spikes, known = model.spikes.copy(), np.flatnonzero(np.isfinite(prices))
    sizes, counts = np.unique(np.round(spikes[known] / threshold), return_counts=True)
    for steps in (known[known % 2 == 0], known[known % 2 == 1]):
        deviation = np.arcsinh((prices - spikes) / model.scale) - model.season
        centre, variance = _given_neighbours(deviation, steps, model)
        centre += model.season[steps]
        nearest = np.round((prices[steps] - model.scale * np.sinh(centre)) / threshold)
        options = np.stack([0 * nearest, nearest - 1, nearest, nearest + 1])
        place = np.minimum(np.searchsorted(sizes, options), len(sizes) - 1)
        odds = np.where(sizes[place] == options, counts[place], 0) + _UNSEEN_COUNT
        odds[1:][options[1:] == 0] = 0
        rest = (prices[steps] - threshold * options) / model.scale
        misfit = (np.arcsinh(rest) - centre) ** 2 / (2 * variance)
        total = np.cumsum(odds * np.exp(misfit.min(0) - misfit) / np.sqrt(1 + rest**2), 0)
        drawn = (total < random.random(len(steps)) * total[-1]).sum(0)
        spikes[steps] = threshold * options[drawn, np.arange(len(steps))]
    return spikes


def _given_neighbours(
    deviation: Values, steps: np.ndarray, model: Estimate
) -> tuple[Values, Values]:
    """The mean and the variance of each of ``steps``' deviations."""
    padded = np.pad(deviation, 1, constant_values=np.nan)
    around = np.stack([padded[steps], padded[steps + 2]])
    precision = 1 + model.kept**2 * (np.isfinite(around).sum(0) - 1)
    return model.kept * np.nansum(around, 0) / precision, model.volatility**2 / precision


def _likeliest_scale(
    prices: Values, spikes: Values, seasons: Seasons, scales: tuple[float, float]
) -> float:
    squares = (prices - spikes)[np.isfinite(prices)] ** 2

    def misfit(log_scale: float) -> float:
        scale = np.exp(log_scale)
        volatility = regress(prices, spikes, scale, seasons).volatility
        return np.log(volatility + 1e-300) + np.log(scale**2 + squares).mean() / 2

    best = minimize_scalar(misfit, bounds=np.log(scales), method="bounded", options={"xatol": 0.02})
    return float(np.exp(best.x))
