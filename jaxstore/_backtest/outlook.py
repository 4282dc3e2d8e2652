"""What the past says about prices: their level, and a chain of prices relative to it.

The settings here and in the chain's estimator were chosen on New York 2013 to 2015, Victoria
February to June 2024, and a year each of PJM, Germany and Great Britain.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from .._fitting import history, markov
from .._fitting.history import Values

_BANDS = markov.Bands(values=10, memories=6, reach=1.85)
_CHAIN_SCALE = 3
_LEVEL_HALF_LIFE_HOURS, _CAP_HALF_LIFE_HOURS, _CAP = 18, 24, 3
_LEAST_LEVEL = 1e-9
_HISTORY_DAYS = 730


class Fading(NamedTuple):
    """How the past is weighed: by its age, and again around the same date in earlier years."""

    half_life_days: float
    anniversary_weight: float
    anniversary_days: float

    def weights(self, age_days: Values, ahead_days: float) -> Values:
        """Each step's weight, for a model that is to serve around ``ahead_days`` from now."""
        off_season = (age_days + ahead_days + 182.5) % 365 - 182.5
        anniversary = np.exp(-0.5 * (off_season / self.anniversary_days) ** 2) * (age_days > 180)
        return 0.5 ** (age_days / self.half_life_days) + self.anniversary_weight * anniversary


_TRANSITIONS, _PROFILE = Fading(25, 0.5, 30), Fading(10, 0.1, 20)


class Outlook(NamedTuple):
    """A chain, the price level when it was fitted, and where each later step lies in it."""

    chain: markov.DailyChain
    level: float
    states: Int[np.ndarray, "steps 4"]
    weights: Float[np.ndarray, "steps 4"]
    growth: Values  # each step's price level over ``level``


class Market:
    """A history of prices. Nothing computed for a step depends on a later price."""

    def __init__(self, prices: pd.Series) -> None:
        self.slots_a_day, self.slots = history.steps_a_day(prices), history.slots_of(prices)
        # A spike is capped, or it would make every price look low for a day.
        size = prices.abs()
        size = size.clip(upper=_CAP * self._average(size, _CAP_HALF_LIFE_HOURS))
        level = self._average(size, _LEVEL_HALF_LIFE_HOURS).fillna(0)
        self.level = level.clip(lower=_LEAST_LEVEL).to_numpy()
        self.relative = prices.to_numpy() / self.level

    def _average(self, values: pd.Series, half_life_hours: float) -> pd.Series:
        # Where steps are long, a level that followed the last price would leave nothing to trade.
        half_life = max(half_life_hours * self.slots_a_day / 24, _LEVEL_HALF_LIFE_HOURS / 2)
        return values.ewm(halflife=half_life, ignore_na=True).mean()

    def outlook(self, start: int, stop: int, serves_days: float) -> Outlook:
        """For the steps from ``start`` up to ``stop``, from the prices before ``start``."""
        end = np.flatnonzero(np.isfinite(self.relative[:start]))[-1] + 1
        first = max(0, end - _HISTORY_DAYS * self.slots_a_day)
        age_days = np.arange(end - first)[::-1] / self.slots_a_day
        weights = (fading.weights(age_days, serves_days / 2) for fading in (_TRANSITIONS, _PROFILE))
        past = self.relative[first:end], self.slots[first:end]
        chain = markov.estimate(
            markov.Sample(*past, self.slots_a_day, *weights), _CHAIN_SCALE, _BANDS
        )
        lead = min(start, 2 * self.slots_a_day)  # for the recent average to settle
        seen = slice(start - lead, stop)
        states, shares = chain.locate(self.relative[seen], self.slots[seen])
        level = float(self.level[start - 1])
        return Outlook(chain, level, states[lead:], shares[lead:], self.level[start:stop] / level)
