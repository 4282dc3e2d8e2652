"""Pictures of results. Each function draws on the axes given, or on new ones, and returns them.

``currency`` only labels the axes.
"""

from ._results import backtest, profit_spread, sample_path, tuning, value_against
from ._solution import marginal_value, regions

__all__ = [
    "backtest",
    "marginal_value",
    "profit_spread",
    "regions",
    "sample_path",
    "tuning",
    "value_against",
]
