"""Price and wind models estimated from history."""

from .fit import fit_prices, fit_wind
from .fitted import FittedModel, load_model

__all__ = ["FittedModel", "fit_prices", "fit_wind", "load_model"]
