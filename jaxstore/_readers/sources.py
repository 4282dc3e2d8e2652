"""From paths, folders and archives to the text of each file or sheet in them."""

import gzip
import io
import os
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any

from .._disk import PathLike, decode
from .._errors import InputError
from . import limits, workbooks

Paths = PathLike | Sequence[PathLike]

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".gz", ".zip", ".xlsx", ".xlsm", ".xls", ""}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"7z\xbc\xaf": "a 7z archive",
    b"\xfd7zXZ": "an xz archive",
    b"BZh9": "a bzip2 archive",
    b"<?xml": "XML",
}
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_CHUNK_BYTES = 1 << 24


@dataclass(frozen=True)
class Document:
    """One text. ``named`` is false where it merely lay in a folder, an archive or a workbook."""

    name: str
    text: str
    named: bool
    sheet: str | None = None


def documents(source: Paths, budget: limits.Budget) -> Iterator[Document]:
    """Every text in ``source``, one at a time."""
    for path in _paths(source):
        with _reading(str(path)):
            in_folder = path.is_dir()
            files = sorted(filter(_is_data_file, path.rglob("*"))) if in_folder else [path]
        if not files:
            raise InputError(f"{path}: holds no CSV, xlsx, gzip or zip file. Check the folder.")
        for file in files:
            with _reading(str(file)):
                raw = _read(str(file), partial(_open, file), budget, again=file.is_file())
            yield from _unpack(str(file), raw, budget, named=not in_folder, depth=0)


def _paths(source: Any) -> list[Path]:
    try:
        paths = [source] if isinstance(source, str | os.PathLike) else list(source)
        if paths and "" not in paths and not hasattr(source, "columns"):
            return [Path(os.path.expanduser(path)) for path in paths]  # noqa: PTH111
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"source: this {type(source).__name__} names no file. "
        "Give a path, a list of paths, or a pandas Series indexed by time."
    )


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _is_data_name(path: PurePath) -> bool:
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$"))


def _is_data_file(path: Path) -> bool:
    return _is_data_name(path) and path.is_file()


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Damaged archives and workbooks make their libraries raise errors of nearly every type."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = getattr(error, "strerror", None)
        if reason:
            raise InputError(f"{name}: cannot be read ({reason}). Check the path.") from None
        raise InputError(
            f"{name}: is damaged or locked ({error}). Download or save it again."
        ) from None


def _read(
    name: str, opener: Callable[[], IO[bytes] | gzip.GzipFile], budget: limits.Budget, again: bool
) -> bytes:
    """A large file that can be opened ``again`` is measured first, so a bomb takes no memory."""
    budget.spend(name, files=1)
    chunks = []
    size = 0
    with opener() as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            size += len(chunk)
            limits.require_file_size(name, size)
            budget.spend(name, bytes=len(chunk))
            if size <= _CHUNK_BYTES or not again:
                chunks.append(chunk)
    if size <= _CHUNK_BYTES or not again:
        return b"".join(chunks)
    with opener() as stream:
        return stream.read(size)


def _unpack(
    name: str, raw: bytes, budget: limits.Budget, named: bool, depth: int
) -> Iterator[Document]:
    """Formats are told by their first bytes, since names often lie."""
    if depth > limits.MAX_NESTING:
        raise InputError(f"{name}: lies in over {limits.MAX_NESTING} archives. Unpack it first.")
    if raw.startswith(b"\x1f\x8b"):
        with _reading(name):
            inner = _read(name, lambda: gzip.GzipFile(fileobj=io.BytesIO(raw)), budget, again=True)
        yield from _unpack(name, inner, budget, named, depth + 1)
    elif raw.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _unzip(name, raw, budget, depth)
    else:
        for mark, kind in _OTHER_FORMATS.items():
            if raw.startswith(mark):
                raise InputError(f"{name}: is {kind}. Save it as CSV or xlsx.")
        yield Document(name, decode(raw), named)


def _unzip(name: str, raw: bytes, budget: limits.Budget, depth: int) -> Iterator[Document]:
    with _reading(name):
        archive = zipfile.ZipFile(io.BytesIO(raw))
    members = sorted(archive.infolist(), key=lambda member: member.filename)
    # zipfile stops at a member's stated size, but unpacks other methods in one unbounded piece.
    if any(member.compress_type not in _ZIP_METHODS for member in members):
        raise InputError(f"{name}: is packed by an unusual method. Unpack it first.")
    size = sum(member.file_size for member in members)
    if "[Content_Types].xml" in archive.namelist():
        limits.require_file_size(name, size)
        budget.spend(name, bytes=size)
        with _reading(name):
            sheets = workbooks.sheets_as_text(name, raw, limits.Budget(cells=budget.cells))
        for sheet, text in sheets.items():
            yield Document(f"{name}, sheet {sheet}", text, len(sheets) == 1, sheet)
        return
    limits.Budget(bytes=budget.bytes).spend(name, bytes=size)
    members = [m for m in members if not m.is_dir() and _is_data_name(PurePath(m.filename))]
    if not members:
        raise InputError(f"{name}: holds no CSV or xlsx file. Download the data as CSV.")
    for member in members:
        inner_name = f"{name}/{member.filename}"
        with _reading(inner_name):
            inner = _read(inner_name, partial(archive.open, member), budget, again=True)
        yield from _unpack(inner_name, inner, budget, len(members) == 1, depth + 1)
