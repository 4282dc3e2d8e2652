"""A site, a market and a horizon together."""

import dataclasses
from typing import Any

import equinox as eqx

from .._errors import InputError
from .._schema.site import SolverTable
from .._schema.whole import check_together, default_levels
from .part import checked, is_traced
from .processes import Price, Wind
from .site import Horizon, Line, Storage

_KINDS = {"horizon": Horizon, "storage": Storage, "price": Price, "line": Line, "wind": Wind}


class Problem(eqx.Module):
    """Everything that ``solve`` needs. A pytree, whose leaves are the problem's numbers.

    ``levels`` is the number of inventory levels, chosen from the store's rates if left out.
    """

    horizon: Horizon
    storage: Storage
    price: Price
    line: Line
    wind: Wind | None
    levels: int = eqx.field(static=True)

    def __init__(
        self,
        *,
        horizon: Horizon,
        storage: Storage,
        price: Price,
        line: Line | None = None,
        wind: Wind | None = None,
        levels: int | None = None,
    ) -> None:
        self.horizon, self.storage, self.price = horizon, storage, price
        self.line, self.wind = line or Line(), wind
        for name, kind in _KINDS.items():
            part = getattr(self, name)
            if not isinstance(part, kind) and not (name == "wind" and part is None):
                raise InputError(f"{name}: got {type(part).__name__}. Give a {name} from jaxstore.")
        levels = SolverTable.read("solver", {"levels": levels}).levels
        if levels is None and is_traced((horizon, storage)):
            raise InputError("solver.levels: cannot be chosen inside jit, grad or vmap. Give it.")
        self.levels = levels or default_levels(checked(horizon), checked(storage))

    def __check_init__(self) -> None:
        if not is_traced(self):
            check_problem(self)

    def replace(self, changes: dict[str, Any]) -> "Problem":
        """A copy with some keys changed, such as ``{"storage.energy_mwh": 800}``."""
        parts = {name: getattr(self, name) for name in _KINDS}
        by_table: dict[str, dict[str, Any]] = {}
        for name, value in changes.items():
            table, _, key = name.partition(".")
            if table != "solver" and parts.get(table) is None:
                raise InputError(
                    f"{name}: this problem has no {table}. Give a key like line.efficiency."
                )
            by_table.setdefault(table, {})[key] = value
        solver = SolverTable.read("solver", by_table.pop("solver", {"levels": self.levels}))
        for table, keys in by_table.items():
            unknown = {key: None for key in keys if key not in parts[table]._rules.model_fields}
            if unknown:
                parts[table]._rules.read(table, unknown)
            parts[table] = dataclasses.replace(parts[table], **keys)
        return Problem(**parts, levels=solver.levels)


def check_problem(problem: Problem) -> None:
    """Apply every rule again: changing a pytree's leaves goes round the constructors."""
    parts = problem.horizon, problem.storage, problem.price, problem.line
    horizon, storage, price, _ = map(checked, parts)
    wind = None if problem.wind is None else checked(problem.wind)
    check_together(horizon, storage, price, wind, problem.levels)
