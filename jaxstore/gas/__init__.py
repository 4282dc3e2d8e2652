"""Seasonal gas storage against a forward curve: intrinsic, rolling intrinsic, PARI, optimum."""

import lazy_loader

# The names load on first use, so that a contract is checked without importing JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
