"""The results file, which is also a sweep's memory.

Format 1 is CSV in UTF-8: the varied keys, the figures, ``error``, ``fingerprint`` and ``format``.
``fingerprint`` holds ``label=digest`` for each result in the row. A digest stands for the problem,
its data included, and for how it was valued, so a result is reused only where it is still right.
"""

import csv
import hashlib
import io
import itertools
import json
import math
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from .._disk import PathLike, decode, replacing, require_writable
from .._errors import InputError, warn
from .measures import Figures, columns_of

_FORMAT = "1"
_FORMULA_STARTS = ("=", "+", "-", "@")
_LONGEST_LIST = 500  # characters; a longer list is named by a digest


class ResultsFile:
    """A file that holds whole rows of one sweep at every moment."""

    def __init__(self, path: PathLike) -> None:
        require_writable(path)
        self._path, self._lines = Path(path), dict[int, str]()
        self._content = self._read()
        self._header, self.found = _parse(self._path, decode(self._content))

    def begin(self, columns: list[str], wanted: Collection[str]) -> None:
        """Take the file over. If it holds what the new sweep will not, a copy is kept."""
        header = [*columns, "fingerprint", "format"]
        is_lost = any(digest not in wanted for digest in self.found)
        if is_lost or (self.found and not set(self._header) <= set(map(cell, header))):
            names = (self._path.with_stem(f"{self._path.stem}.{n}") for n in itertools.count(1))
            copy = next(name for name in names if not name.exists() and not name.is_symlink())
            _write(copy, self._content)
            warn(
                f"{self._path}: held results of another scenario, data file, grid or policy. "
                f"They are kept in {copy}, and not mixed with the new ones."
            )
        self._header = header

    def put(self, position: int, row: Mapping[str, Any], digests: Mapping[str, str]) -> None:
        """Set a row, with the digests of its results by label."""
        marks = " ".join(f"{label}={digest}" for label, digest in digests.items())
        cells = {**row, "fingerprint": marks, "format": _FORMAT}
        self._lines[position] = _line(cells.get(name, "") for name in self._header)

    def save(self) -> None:
        """Write the rows so far."""
        if self._read() != self._content:
            raise InputError(
                f"{self._path}: was changed while this sweep ran, perhaps by another sweep. "
                "Give each sweep its own file, and run this one again."
            )
        lines = [_line(self._header), *(self._lines[at] for at in sorted(self._lines))]
        content = "".join(lines).encode("utf-8", "backslashreplace")
        if content != self._content:
            _write(self._path, content)
            self._content = content

    def _read(self) -> bytes:
        try:
            return self._path.read_bytes()
        except FileNotFoundError:
            return b""
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be read ({error.strerror}). Give another path."
            ) from None


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def _parse(path: Path, text: str) -> tuple[list[str], dict[str, Figures]]:
    """The file's columns, and its results by digest."""
    if not text.strip():
        return [], {}
    try:
        header, *lines = csv.reader(io.StringIO(text, newline=""))
    except csv.Error:
        header = []
    if not {"value", "fingerprint", "format"} <= set(header):
        raise InputError(
            f"{path}: exists, and is not a sweep's results as jaxstore writes them. "
            "Give another path, or move that file away."
        )
    found: dict[str, Figures] = {}
    for row in (dict(zip(header, line, strict=False)) for line in lines):
        version = row.get("format", "").removesuffix(".0")
        if version == _FORMAT:
            found |= _results_in(row)
        elif version:  # the last column, so a row that was cut short has none
            raise InputError(
                f"{path}: has format {version}, and this jaxstore reads format {_FORMAT}. "
                "Upgrade jaxstore, or give another path."
            )
    return header, found


def _results_in(row: Mapping[str, str]) -> dict[str, Figures]:
    results = {}
    for mark in row.get("fingerprint", "").split():
        label, _, digest = mark.partition("=")
        try:
            figures = tuple(float(row[cell(name)]) for name in columns_of(label))
        except (KeyError, ValueError):
            continue
        if all(map(math.isfinite, figures)):
            results[digest] = figures
    return results


def _line(values: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(cell, values))
    return line.getvalue()


def as_text(value: Any) -> str:
    """A varied key's value, much as ``--vary`` takes it."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        text = json.dumps(value, default=as_text, ensure_ascii=False, skipkeys=True)
        digest = hashlib.sha256(ascii(text).encode()).hexdigest()[:8]
        return text if len(text) <= _LONGEST_LIST else f"[{len(value)} entries, {digest}]"
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return value.isoformat() if isinstance(value, date) else str(value)


def cell(value: Any) -> str:
    """A value as a spreadsheet will show it. Text that it would run gets a leading quote."""
    text = as_text(value)
    is_number = isinstance(value.tolist() if hasattr(value, "tolist") else value, int | float)
    runs = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r"))
    return f"'{text}" if runs and not is_number else text
