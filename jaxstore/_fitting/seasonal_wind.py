"""The keys of a seasonal wind model, from a history of speeds.

    speed = mean + yearly wave + daily wave + an AR(1) process

as in Zhou, Scheller-Wolf, Secomandi and Smith (2019, 6.2.1). The model's chain stops at 0, which
raises its mean and narrows it, so its three parameters are then set to give the chain itself the
mean, spread and autocorrelation that the regression found.
"""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from jaxstore_kernels.expectation import dense

from .._errors import InputError, warn
from .._model.clock import clock_at
from .._model.seasonal import SeasonalWind
from .history import DAY, Values, autoregression, minutes_of, step_of, wall_times

_LEAST_DAYS_FOR_A_YEAR = 270
_LONGEST_STEP_MINUTES = 5
_LEAST_KEPT = 0.01
_COVERED_DEVIATIONS, _NODES_A_DEVIATION = 5, 3.5


class Moments(NamedTuple):
    """Of the speed less its waves. ``kept`` is the autocorrelation over the history's step."""

    mean: float
    deviation: float
    kept: float


def seasonal_wind(speeds: pd.Series) -> dict[str, Any]:
    """Every key but the turbines'."""
    waves, rest = _waves(speeds)
    mean = float(np.nanmean(rest))
    moments = Moments(
        mean, float(np.nanstd(rest)), max(autoregression(rest - mean)[0], _LEAST_KEPT)
    )
    if not 0.01 * mean < moments.deviation < mean:
        raise InputError(
            f"the wind's mean is {mean:.3g} m/s and its spread {moments.deviation:.3g}, which the "
            "seasonal model cannot take. Check the column, or give a history of power."
        )
    chain = _chain_keys(moments, minutes_of(speeds))
    last = np.clip(round(rest[-1] / chain["node_spacing_m_s"]), 0, chain["nodes"] - 1)
    return chain | waves | {"initial": int(last)}


def _waves(speeds: pd.Series) -> tuple[dict[str, float], Values]:
    """The two waves, and the speeds less them. A cosine with a phase is linear in cos and sin."""
    clock, values = clock_at(wall_times(speeds)), speeds.to_numpy()
    known = np.isfinite(values)
    whole_year = len(np.unique(clock.day_of_year[known])) >= _LEAST_DAYS_FOR_A_YEAR
    if not whole_year:
        warn("the wind's history covers too little of a year, so the model has no yearly wave.")
    yearly = whole_year * np.exp(2j * np.pi * (clock.day_of_year + 1) / 365)
    daily = (step_of(speeds) <= DAY / 3) * np.exp(2j * np.pi * (np.floor(clock.hour) + 1) / 24)
    design = np.stack(
        [np.ones(len(values)), yearly.real, -yearly.imag, daily.real, -daily.imag], -1
    )
    terms = np.linalg.lstsq(design[known], values[known])[0]
    year, day = complex(*terms[1:3]), complex(*terms[3:])
    keys = {
        "annual_amplitude_m_s": abs(year),
        "annual_phase_days": float(np.angle(year)) * 365 / (2 * np.pi),
        "daily_amplitude_m_s": abs(day),
        "daily_phase_hours": float(np.angle(day)) * 24 / (2 * np.pi),
    }
    return keys, values - design[:, 1:] @ terms[1:]


def _chain_keys(wanted: Moments, data_minutes: float) -> dict[str, Any]:
    # No probability is negative if spacing * the reach from the mean is under twice the variance.
    reach = max(wanted.mean, _COVERED_DEVIATIONS * wanted.deviation)
    spacing = wanted.deviation**2 * _COVERED_DEVIATIONS / (_NODES_A_DEVIATION * reach)
    nodes = math.ceil((wanted.mean + _COVERED_DEVIATIONS * wanted.deviation) / spacing)
    # The chain moves one node at a time, so a step's variance must be well under a spacing's.
    minutes, fastest = (
        min(data_minutes, _LONGEST_STEP_MINUTES),
        (spacing / wanted.deviation) ** 2 / 4,
    )
    while (reversion := 1 - wanted.kept ** (minutes / data_minutes)) > fastest:
        minutes /= 2
    if nodes > 400 or minutes < 0.01:
        raise InputError(
            "the wind varies too little, or too fast, for the seasonal model's chain. "
            "Check the column, or give a history of power."
        )
    grid: dict[str, Any] = {"step_minutes": minutes, "nodes": nodes, "node_spacing_m_s": spacing}

    def misfit(guess: np.ndarray) -> np.ndarray:
        mean, deviation, log_kept = _chain_moments(grid, *guess)
        found = mean, deviation, log_kept * data_minutes / minutes
        return np.divide(found, (wanted.mean, wanted.deviation, np.log(wanted.kept))) - 1

    start = np.array([wanted.mean, reversion, wanted.deviation * math.sqrt(2 * reversion)])
    best = least_squares(misfit, start, bounds=(start * [0, 0.3, 0.9], start * 1.3), x_scale=start)
    names = "mean_speed_m_s", "mean_reversion", "volatility"
    return grid | dict(zip(names, best.x.tolist(), strict=True))


def _chain_moments(
    grid: dict[str, Any], mean: float, reversion: float, volatility: float
) -> tuple[float, float, float]:
    """The engine's chain's mean and spread, and the logarithm of its autocorrelation."""
    model = SeasonalWind(mean_speed_m_s=mean, initial=0, **grid)
    with jax.enable_x64(True):
        matrix = np.asarray(dense(model._chain(reversion, volatility), 0))  # type: ignore[arg-type]
    # A chain that moves one node at a time is in balance across each gap.
    odds = np.cumprod(np.r_[1, np.diag(matrix, 1).clip(1e-12) / np.diag(matrix, -1).clip(1e-12)])
    odds, speeds = odds / odds.sum(), np.arange(grid["nodes"]) * grid["node_spacing_m_s"]
    centred = speeds - odds @ speeds
    variance = odds @ centred**2
    return odds @ speeds, np.sqrt(variance), np.log((odds * centred) @ matrix @ centred / variance)
