"""Least squares on a term for each month, weekday and hour."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from .history import Values, times_of

_SHAPE = (12, 7, 24)
_KEYS = ("month_terms", "weekday_terms", "hour_terms")
_BASES = (11, 4, 0)  # December, Friday and the hour after midnight have term 0, as published
_EDGES = np.cumsum(_SHAPE)[:-1]


class Seasons:
    """The regression for one history. Steps that share all three terms are pooled."""

    def __init__(self, prices: pd.Series) -> None:
        times = times_of(prices)
        self.cell = np.ravel_multi_index((times.month - 1, times.day_of_week, times.hour), _SHAPE)
        self._known = prices.notna().to_numpy()
        self.counts = np.bincount(self.cell[self._known], minlength=np.prod(_SHAPE))
        places = np.indices(_SHAPE).reshape(len(_SHAPE), -1)
        self.design = np.hstack([np.eye(n)[place] for n, place in zip(_SHAPE, places, strict=True)])
        normal = self.design.T @ (self.counts[:, None] * self.design)
        self._solver = np.linalg.pinv(normal, 1e-10, hermitian=True) @ self.design.T

    def fit(self, values: Values) -> tuple[Float[np.ndarray, " terms"], Values]:
        """The terms, and their sum in each step."""
        sums = np.bincount(self.cell[self._known], values[self._known], len(self.counts))
        terms = self._solver @ sums
        return terms, (self.design @ terms)[self.cell]

    def keys(self, terms: Float[np.ndarray, " terms"]) -> dict[str, object]:
        """The terms as a scenario's keys. One that was never seen is the mean of the others."""
        keys: dict[str, object] = {}
        intercept, counts = 0.0, np.split(self.counts @ self.design, _EDGES)
        for key, base, own, count in zip(
            _KEYS, _BASES, np.split(terms, _EDGES), counts, strict=True
        ):
            own = np.where(count > 0, own, np.average(own, weights=count))
            keys[key], intercept = own - own[base], intercept + own[base]
        return {"intercept": float(intercept), **keys}
