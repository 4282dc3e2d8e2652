"""The best schedule when prices are known, with no inventory grid."""

from .reference import ReferencePrice, reference_price
from .schedule import Dispatch, dispatch

__all__ = ["Dispatch", "ReferencePrice", "dispatch", "reference_price"]
