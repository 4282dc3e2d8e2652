"""The martingale model of the forward curve: ``dF(t, T) / F = Σ_j σ_j(T - t) dW_j``."""

import abc
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from ._tables import FactorsTable

Years = Float[np.ndarray, " maturities"]

_QUADRATURE_POINTS = 48
_LEAST_RATE_GAP = 0.05  # two equal rates would make one factor of two
_FASTEST_FITTED_RATE = 30


class Factors(abc.ABC):
    """Independent factors, each with a volatility that depends on the time to delivery."""

    @abc.abstractmethod
    def loadings(self, years: Years) -> Float[np.ndarray, "factors maturities"]:
        """Each factor's volatility, ``years`` before delivery."""

    @abc.abstractmethod
    def covariance(
        self, start: float, stop: np.ndarray | float, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """That of the log returns from ``start`` to ``stop`` of two deliveries. Broadcasts."""

    @property
    def count(self) -> int:
        """How many factors there are."""
        return len(self.loadings(np.zeros(1)))


@dataclass(frozen=True)
class Exponential(Factors):
    """``σ_j(m) = Σ_k mixing[j, k] exp(-rates[k] m)``: one state for each rate sets the curve."""

    mixing: Float[np.ndarray, "factors states"]
    rates: Float[np.ndarray, " states"]

    def loadings(self, years: Years) -> Float[np.ndarray, "factors maturities"]:
        return self.mixing @ np.exp(-self.rates[:, None] * years)

    def shock_covariance(self, years: np.ndarray | float) -> Float[np.ndarray, "... states states"]:
        """That of the states' moves over ``years``."""
        rates = np.maximum(self.rates[:, None] + self.rates, 1e-12)
        spans = -np.expm1(-rates * np.asarray(years)[..., None, None]) / rates
        return self.mixing.T @ self.mixing * spans

    def covariance(
        self, start: float, stop: np.ndarray | float, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        left, right = (np.exp(-self.rates * (at - stop)[..., None]) for at in (first, second))
        return np.einsum("...i,...ij,...j->...", left, self.shock_covariance(stop - start), right)


@dataclass(frozen=True)
class Tabulated(Factors):
    """Volatilities that are linear between ``maturities``, and flat beyond them."""

    table: Float[np.ndarray, "factors maturities"]
    maturities: Years

    def loadings(self, years: Years) -> Float[np.ndarray, "factors maturities"]:
        return np.array([np.interp(years, self.maturities, row) for row in self.table])

    def covariance(
        self, start: float, stop: np.ndarray | float, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        points, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
        half = (np.asarray(stop) - start) / 2
        times = start + half[..., None] * (points + 1)
        left, right = (self.loadings(np.asarray(at)[..., None] - times) for at in (first, second))
        return half * ((left * right).sum(0) @ weights)


def factors_of(table: FactorsTable) -> Factors:
    """The model that a contract gives."""
    if table.loadings is not None:
        months = table.maturity_months
        months = np.arange(table.loadings.shape[1]) + 0.5 if months is None else months
        return Tabulated(table.loadings, months / 12)
    assert table.volatilities is not None and table.mean_reversion is not None
    root = square_root(table.correlation_matrix(len(table.volatilities)))
    return Exponential(root.T * table.volatilities, table.mean_reversion)


def square_root(covariance: Float[np.ndarray, "n n"]) -> Float[np.ndarray, "n n"]:
    """Principal components as columns, largest first, each scaled by its standard deviation."""
    variances, axes = np.linalg.eigh(covariance)
    # The sign is the library's whim, and would change simulated paths.
    axes = axes * np.where(axes[0] < 0, -1, 1)
    return (axes * np.sqrt(np.maximum(variances, 0)))[:, ::-1]


def two_state_form(factors: Factors, years: float) -> Exponential:
    """The nearest model that a recombining tree can hold, for deliveries within ``years``."""
    if isinstance(factors, Exponential) and len(factors.rates) <= 2:
        return factors
    from scipy.optimize import least_squares

    maturities = (np.arange(96) + 0.5) / 96 * years
    _, sizes, shapes = np.linalg.svd(factors.loadings(maturities), full_matrices=False)
    leading = (sizes[:, None] * shapes)[:2]
    states = len(leading)

    def model(gaps: np.ndarray) -> Exponential:
        rates = np.cumsum(gaps)
        basis = np.exp(-maturities[:, None] * rates)
        return Exponential(np.linalg.lstsq(basis, leading.T)[0].T, rates)

    best = least_squares(
        lambda gaps: (model(gaps).loadings(maturities) - leading).ravel(),
        np.array([0.3, 3])[:states],
        bounds=(np.array([0, _LEAST_RATE_GAP])[:states], _FASTEST_FITTED_RATE),
    )
    return model(best.x)
