"""A scenario: checked tables of keys, from which a problem is built."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._disk import PathLike
from .._errors import InputError, noting_warnings, require_choice, suggestion
from .._schema.processes import MODELS
from .._schema.site import HorizonTable, LineTable, SolverTable, StorageTable
from .._schema.sources import SOURCES, SourceTable
from .._schema.table import Table
from .._schema.whole import check_together, default_levels
from .document import FORMAT, override, read_toml
from .presets import PRESETS, preset

if TYPE_CHECKING:
    from .._model.problem import Problem

TABLES = ("horizon", "storage", "line", "wind", "price", "solver")


class Scenario:
    """A checked scenario, from ``load_scenario``."""

    def __init__(self, name: str, tables: dict[str, Any], folder: Path) -> None:
        self.name = name
        storage = StorageTable.read("storage", _required(tables, "storage"))
        line = LineTable.read("line", tables.get("line", {}))
        levels = SolverTable.read("solver", tables.get("solver", {})).levels
        _required(tables, "price")
        names: list[str] = [name for name in ("wind", "price") if name in tables]
        self._given = {name: _process(name, tables[name]) for name in names}
        self._warnings: list[str] = []
        with noting_warnings(self._warnings):
            self._processes, horizon = _with_numbers(self._given, tables.get("horizon", {}), folder)
        levels = levels or default_levels(horizon, storage)
        price, wind = self._processes["price"][1], self._processes.get("wind", (None, None))[1]
        check_together(horizon, storage, price, wind, levels)
        self._tables: dict[str, Table] = {
            "horizon": horizon,
            "storage": storage,
            "line": line,
            "solver": SolverTable(levels=levels),
        }

    @functools.cached_property
    def problem(self) -> "Problem":
        """The problem to solve."""
        from .._model import Horizon, Line, Problem, Storage, process_class

        horizon, storage, line, solver = map(dict, self._tables.values())
        processes: dict[str, Any] = {
            name: process_class(type(table))(**dict(table))
            for name, (_, table) in self._processes.items()
        }
        return Problem(
            horizon=Horizon(**horizon),
            storage=Storage(**storage),
            line=Line(**line),
            **processes,
            **solver,
        )

    @property
    def settings(self) -> dict[str, Any]:
        """Every table and key, with every default filled in. None stands for "not set"."""
        tables = {name: dict(table) for name, table in self._tables.items()}
        tables |= {n: {"model": model, **dict(table)} for n, (model, table) in self._given.items()}
        if tables["storage"]["initial_mwh"] is None:
            tables["storage"]["initial_mwh"] = tables["storage"]["min_mwh"]
        return {"format": FORMAT} | {
            name: {
                k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in tables[name].items()
            }
            for name in TABLES
            if name in tables
        }

    def __repr__(self) -> str:
        return f"Scenario({self.name!r})"


def load_scenario(source: PathLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario file or a preset.

    ``overrides`` maps keys such as ``"storage.energy_mwh"`` to values, as ``--set`` does.
    """
    tables, folder = read_tables(source, overrides)
    try:
        return Scenario(str(source), tables, folder)
    except InputError as error:
        raise InputError(str(error) if source in PRESETS else f"{source}: {error}") from None


def read_tables(
    source: PathLike, overrides: Mapping[str, Any] | None = None
) -> tuple[dict[str, Any], Path]:
    """A scenario's tables, not yet checked, and the folder to which its paths are relative."""
    if source in PRESETS:
        tables, folder = preset(str(source)), Path()
    else:
        tables, folder = read_toml(source, PRESETS), Path(source).parent
    override(tables, overrides or {})
    for name in tables:
        if name not in TABLES:
            raise InputError(f"{source}: {name}: is not a known table. {suggestion(name, TABLES)}")
    return tables, folder


def _required(tables: dict[str, Any], name: str) -> Any:
    if name not in tables:
        raise InputError(f"{name}: is missing. Add a [{name}] table; jaxstore init wst prints one.")
    return tables[name]


def _process(name: str, keys: Any) -> tuple[str, Any]:
    """The model that a price or wind table names, and its checked keys."""
    models = dict.fromkeys([*MODELS[name], *SOURCES[name]])
    if not isinstance(keys, Mapping) or "model" not in keys:
        raise InputError(
            f"{name}.model: is missing. Under [{name}], give one of {', '.join(models)}."
        )
    keys = dict(keys)
    model = keys.pop("model")
    require_choice(f"{name}.model", model, models)
    from_file = model not in MODELS[name] or ("file" in keys and model in SOURCES[name])
    return model, (SOURCES if from_file else MODELS)[name][model].read(name, keys)


def _with_numbers(
    given: dict[str, tuple[str, Any]], horizon: Any, folder: Path
) -> tuple[dict[str, tuple[str, Any]], HorizonTable]:
    """The processes with their files read, and the horizon."""
    sources = {name: pair for name, pair in given.items() if isinstance(pair[1], SourceTable)}
    if not sources or not isinstance(horizon, dict):
        return given, HorizonTable.read("horizon", horizon)
    from .sources import resolve

    read, checked = resolve(sources, horizon, folder)
    return given | {name: _process(name, keys) for name, keys in read.items()}, checked
