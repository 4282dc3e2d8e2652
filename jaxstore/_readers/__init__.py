"""Readers of users' price and wind files. They need pandas and numpy, never JAX."""

from .prices import read_prices

__all__ = ["read_prices"]
