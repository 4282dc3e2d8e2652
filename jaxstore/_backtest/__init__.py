"""Trading real prices with a model fitted on their past."""

from .backtest import Backtest, backtest

__all__ = ["Backtest", "backtest"]
