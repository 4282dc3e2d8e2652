"""The engine's own cash and lowering functions, run on NumPy.

JAX compiles for each length of horizon, which takes longer than a whole dispatch. These functions
use only what NumPy has too, so the same code runs here with ``jnp`` bound to NumPy.
"""

from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from jaxstore_kernels import cash as _cash
from jaxstore_kernels import loops as _loops

from .._model import lowering as _lowering


class _NumPy:
    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    @staticmethod
    def searchsorted(edges: np.ndarray, values: np.ndarray, side: Any, method: str) -> np.ndarray:
        return np.searchsorted(edges, values, side)


def _on_numpy(*modules: ModuleType) -> Any:
    """The modules' functions, calling NumPy and each other. The modules are left as they are."""
    rebound: dict[FunctionType, FunctionType] = {}
    for module in modules:
        scope = vars(module) | {"jnp": _NumPy()}
        for name, item in vars(module).items():
            if isinstance(item, FunctionType):
                if item.__module__ == module.__name__:
                    rebound[item] = FunctionType(item.__code__, scope, name, item.__defaults__)
                scope[name] = rebound.get(item, item)
    return SimpleNamespace(**scope)


cash = _on_numpy(_loops, _cash)
lowering = _on_numpy(_loops, _cash, _lowering)
