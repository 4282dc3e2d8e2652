"""The changes that make each instance of a sweep, from Python or from ``--vary``."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from .._errors import InputError, suggestion
from .._scenario.document import parse_value
from .._scenario.scenario import TABLES

Changes = dict[str, Any]
Vary = Mapping[Any, Iterable[Any]] | Iterable[Mapping[str, Any]]

_MOST_INSTANCES = 1_000_000
_EXAMPLE = "storage.charge_mw=40,60,80"
_QUOTED = r"""(?<![^\s,=\[])(?:"(?:\\.|[^"\\])*"|'[^']*')"""
_COMMA, _NEXT_KEY = ",", r"\s+(?=\w+\.\w+\s*=)"


def expand(vary: Vary) -> list[Changes]:
    """Each instance's changes. In a grid the last key changes fastest."""
    if isinstance(vary, Mapping):
        instances = _grid(vary)
    else:
        instances = [_changes(one) for one in _listed("vary", vary)]
    for key in keys_of(instances):
        table = str(key).partition(".")[0]
        if table not in TABLES or not isinstance(key, str):
            raise InputError(
                f"{key}: is not a key of a known table, like storage.charge_mw. "
                f"{suggestion(table, TABLES)}"
            )
    return instances


def keys_of(instances: list[Changes]) -> list[str]:
    """Every varied key, in the order of first use."""
    return list(dict.fromkeys(itertools.chain.from_iterable(instances)))


def _changes(given: Any) -> Changes:
    if not isinstance(given, Mapping):
        raise InputError(
            f"vary: holds a {type(given).__name__}. Give a mapping of keys to lists of values, "
            'or a list of mappings like {"storage.charge_mw": 40}.'
        )
    return dict(given)


def _listed(name: object, values: Any) -> list[Any]:
    is_list = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    if not is_list or getattr(values, "ndim", 1) == 0:
        raise InputError(f"{name}: {values!r} is not a list. Give a list of values.")
    listed = list(itertools.islice(values, _MOST_INSTANCES + 1))
    _require_size(name, len(listed))
    return listed


def _require_size(name: object, count: int) -> None:
    if count == 0:
        raise InputError(f"{name}: has no values. Give at least one.")
    if count > _MOST_INSTANCES:
        raise InputError(f"{name}: makes over {_MOST_INSTANCES:,} instances. Give fewer values.")


def _grid(vary: Mapping[Any, Iterable[Any]]) -> list[Changes]:
    _require_size("vary", len(vary))
    _require_distinct(key for keys in vary for key in (keys if isinstance(keys, tuple) else [keys]))
    axes = [_axis(keys, _listed(keys, values)) for keys, values in vary.items()]
    _require_size("vary", math.prod(map(len, axes)))
    return [
        {key: value for part in parts for key, value in part.items()}
        for parts in itertools.product(*axes)
    ]


def _require_distinct(keys: Iterable[str]) -> None:
    seen = set()
    for key in keys:
        if key in seen:
            raise InputError(f"{key}: is varied twice. Give all its values in one place.")
        seen.add(key)


def _axis(keys: Any, values: list[Any]) -> list[Changes]:
    if not isinstance(keys, tuple):
        return [{keys: value} for value in values]
    rows = [_listed(keys, row) for row in values]
    for row in rows:
        if len(row) != len(keys):
            raise InputError(f"{keys}: {row} has {len(row)} values. Give one for each key.")
    return [dict(zip(keys, row, strict=True)) for row in rows]


def parse_axes(flags: Iterable[str]) -> dict[tuple[str, ...], list[tuple[Any, ...]]]:
    """``--vary`` flags as a grid. Keys in one flag, with spaces between them, move together."""
    axes = [[_assignment(part) for part in _split(flag.strip(), _NEXT_KEY)] for flag in flags]
    _require_distinct(key for axis in axes for key, _ in axis)
    grid = {}
    for axis in axes:
        keys, columns = zip(*axis, strict=True)
        if len(set(map(len, columns))) > 1:
            counts = ", ".join(f"{key} has {len(values)}" for key, values in axis)
            raise InputError(
                f"--vary: keys that move together need as many values each, but {counts}. "
                "Even them up, or give each key its own --vary."
            )
        grid[keys] = list(zip(*columns, strict=True))
    return grid


def _assignment(text: str) -> tuple[str, list[Any]]:
    key, equals, values = text.partition("=")
    words = _split(values, _COMMA)
    if not equals or not all(word.strip() for word in words):
        raise InputError(f"--vary {text}: lacks a value. Write it like {_EXAMPLE}.")
    return key.strip(), [parse_value(word) for word in words]


def _split(text: str, separator: str) -> list[str]:
    """``text`` cut at each ``separator`` that is outside brackets and quotes."""
    parts, start, depth = [], 0, 0
    for token in re.finditer(rf"{_QUOTED}|[\[\]]|(?P<cut>{separator})", text):
        depth += {"[": 1, "]": -1}.get(token[0], 0)
        if token["cut"] and depth == 0:
            parts.append(text[start : token.start()])
            start = token.end()
    if depth:
        raise InputError(f"--vary {text}: its brackets do not match. Close each one.")
    return [*parts, text[start:]]
