"""Two papers' questions, answered on the one model.

Storage or disposal: Zhou, Scheller-Wolf, Secomandi and Smith (2016).
Independent prices: Faghih, Roozbehani and Dahleh (2012).
"""

from ._competitive import CompetitiveRatio, competitive_ratio
from ._disposal import disposal_value, storage_or_disposal, value_by_price_band
from ._distributions import independent_price, lognormal_price
from ._fast_storage import FastStorage, fast_storage
from ._long_run import LongRun, long_run, long_run_bound
from ._negative_prices import NegativePriceLoss, ignoring_negative_prices
from ._reserves import Reserves, reserves
from ._response import PriceResponse, price_response
from ._thresholds import Thresholds, thresholds

__all__ = [
    "CompetitiveRatio",
    "FastStorage",
    "LongRun",
    "NegativePriceLoss",
    "PriceResponse",
    "Reserves",
    "Thresholds",
    "competitive_ratio",
    "disposal_value",
    "fast_storage",
    "ignoring_negative_prices",
    "independent_price",
    "lognormal_price",
    "long_run",
    "long_run_bound",
    "price_response",
    "reserves",
    "storage_or_disposal",
    "thresholds",
    "value_by_price_band",
]
