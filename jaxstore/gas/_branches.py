"""Checking the explicit tree that a contract gives."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from .._errors import InputError, warn
from ._tables import BranchTable

_TOLERANCE = 2e-6


class Node(NamedTuple):
    """A forward curve, its probability given its parent, and what may follow it."""

    probability: float
    prices: Float[np.ndarray, " later"]
    children: list["Node"]


def read_branches(name: str, prices: np.ndarray, branches: list[Any] | None) -> list[Node]:
    """The curves that may follow ``prices``, each with its own branches."""
    if not branches:
        return []
    if len(prices) == 1:
        raise InputError(f"{name}.branches: come after the last period. Remove them.")
    nodes = []
    for number, keys in enumerate(branches):
        place = f"{name}.branches[{number}]"
        branch = BranchTable.read(place, keys)
        if len(branch.prices) != len(prices) - 1:
            raise InputError(
                f"{place}.prices: has {len(branch.prices)} entries. Give {len(prices) - 1}, one "
                "for each period that is left."
            )
        children = read_branches(place, branch.prices, branch.branches)
        nodes.append(Node(branch.probability, branch.prices, children))
    total = sum(node.probability for node in nodes)
    if abs(total - 1) > _TOLERANCE:
        raise InputError(f"{name}.branches: the probabilities sum to {total:.8g}. Make that 1.")
    nodes = [node._replace(probability=node.probability / total) for node in nodes]
    _warn_of_drift(name, prices[1:], nodes)
    return nodes


def _warn_of_drift(name: str, prices: np.ndarray, nodes: list[Node]) -> None:
    mean = np.sum([node.probability * node.prices for node in nodes], axis=0)
    worst = int(np.abs(mean - prices).argmax())
    if abs(mean[worst] - prices[worst]) > _TOLERANCE * np.abs(prices).max():
        warn(
            f"{name}.branches: average {mean[worst]:.7g} where {name}.prices has "
            f"{prices[worst]:.7g}. The tree is not a martingale, so the values include a bet on "
            "that drift, and rolling intrinsic may fall below intrinsic."
        )
