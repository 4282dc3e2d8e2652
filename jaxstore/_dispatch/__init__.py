"""The best schedule when prices are known, with no inventory grid."""

from .schedule import Dispatch, dispatch

__all__ = ["Dispatch", "dispatch"]
