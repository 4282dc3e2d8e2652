"""The base of the model's classes, which holds each to the rules of its scenario table."""

import dataclasses
import numbers
from typing import Any, ClassVar

import equinox as eqx
import jax

from .._schema.table import Table, as_array


def _as_leaf(value: Any) -> Any:
    """Floats and arrays, so that JAX can differentiate. Anything else is left to be refused."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    if value is None or is_traced(value):
        return value
    try:
        array = as_array(value)
    except ValueError:
        return value
    return array if array.ndim else float(array)


def is_traced(tree: Any) -> bool:
    """Whether JAX is tracing any number in ``tree``."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def leaf(table: type[Table] | None = None, name: str = "", *, kw_only: bool = True) -> Any:
    """A field of numbers, whose default is that of the key ``name``. Without one it is required."""
    if table is None:
        return eqx.field(converter=_as_leaf, kw_only=kw_only)
    default = table.model_fields[name].default
    return eqx.field(converter=_as_leaf, default_factory=lambda: default, kw_only=kw_only)


def fixed(table: type[Table] | None = None, name: str = "") -> Any:
    """A field that is part of the problem's structure, not one of its numbers."""
    if table is None:
        return eqx.field(static=True, kw_only=True)
    return eqx.field(static=True, default=table.model_fields[name].default, kw_only=True)


class Part(eqx.Module):
    """One table of a scenario, as a pytree."""

    _name: ClassVar[str]
    _rules: ClassVar[type[Table]]

    def __check_init__(self) -> None:
        if is_traced(list(settings(self).values())):
            return
        # Keep the checked form of what is not a leaf: 24.0 steps become 24, and None a default.
        table = checked(self)
        for field in dataclasses.fields(self):
            if field.metadata.get("static") or getattr(self, field.name) is None:
                object.__setattr__(self, field.name, getattr(table, field.name))


def settings(part: Part) -> dict[str, Any]:
    """The part's keys and values."""
    return {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}


def checked(part: Part) -> Any:
    """The part's table, or an ``InputError``."""
    return part._rules.read(part._name, settings(part))
