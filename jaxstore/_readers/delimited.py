"""From text to tables: finds the separator and the header, whatever lies around them."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._errors import InputError, warn
from . import dates, numbers, vocabulary
from .body import Body
from .limits import Budget
from .names import key, mentions
from .sources import Document, Paths, documents
from .table import Places, Table, as_text

SHEET = "(sheet)"

_SEPARATORS = "\t;|, "
_HEAD_LINES, _HEAD_CHARACTERS = 120, 1_000_000
_Rows = dict[int, list[str]]


def read_tables(source: Paths) -> list[Table]:
    """The tables in ``source``. Files that share a layout make one table, and share its clues."""
    budget = Budget()
    layouts: dict[object, list[Table]] = {}
    skipped = []
    for document in documents(source, budget):
        if table := _table(document, budget):
            clues = vocabulary.title_clues(table.title)
            layout = (table.separator, table.in_utc, *map(table.label, table.header), *clues)
            layouts.setdefault(layout, []).append(table)
        else:
            skipped.append(document)
            if document.named:
                break
    if not layouts or any(document.named for document in skipped):
        name = skipped[-1].name if skipped else source
        problem = "holds no table" if skipped and skipped[-1].text.strip() else "is empty"
        raise InputError(
            f"{name}: {problem}. Give a header, then rows that each hold a time and a number, "
            "such as 2024-01-31 13:00,52.4."
        )
    if files := [document.name for document in skipped if document.sheet is None]:
        more = f" and {len(files) - 1:,} more" * (len(files) > 1)
        warn(f"{files[0]}{more}: left out, since no table was found there.")
    tables = [Table.join(parts) for parts in layouts.values()]
    return [table for table in tables if not _is_sheet_of_notes(table)] or tables


def _is_sheet_of_notes(table: Table) -> bool:
    known = sum(map(vocabulary.is_known, table.header))
    return SHEET in table.columns and known < 2 and len(table.places.line) < 12


def _table(document: Document, budget: Budget) -> Table | None:
    text = _price_records(_plain_lines(document.text))
    head = text[:_HEAD_CHARACTERS].lstrip("\n")
    blank_lines = min(len(text), _HEAD_CHARACTERS) - len(head)
    separator, rows = _split(
        dict(enumerate(head.split("\n", _HEAD_LINES)[:_HEAD_LINES], blank_lines))
    )
    if (first := _first_data_row(rows)) is None:
        return None
    top, header, units = _header({n: row for n, row in rows.items() if n < first})
    # Damaged rows just below the header belong to the table, so that they are reported.
    below = {n: row for n, row in rows.items() if top < n <= first}
    start = min(n for n, row in below.items() if n == first or _could_be_data(row, bool(header)))
    names = _distinct_names(header or [""] * len(rows[first]))
    width = max(len(names), *(len(row) for n, row in rows.items() if n >= start))
    budget.spend(document.name, cells=text.count("\n") * width)
    body = Body(document.name, text.encode(errors="replace"), start, separator, width + 1)
    cells, in_utc = body.columns([row for n, row in rows.items() if n >= start])
    count = len(cells[0])
    places = Places([document.name], np.zeros(count, int), np.arange(start + 1, start + 1 + count))
    _refuse_overflow(cells[len(names) :], places, separator)
    title = "\n".join(",".join(row) for n, row in rows.items() if n < (top if header else start))
    columns = dict(zip(names, cells, strict=False))
    utc_columns = frozenset(names[n] for n in in_utc if n < len(names))
    labels = dict(zip(names, units, strict=False))
    table = Table(columns, places, labels, title, separator, utc_columns)
    return table.with_column(SHEET, document.sheet) if document.sheet else table


def _plain_lines(text: str) -> str:
    text = text.replace("\0", "").rstrip("\x1a")
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _price_records(text: str) -> str:
    """AEMO's reports hold many tables, each under an I record. Keep the first with prices."""
    if not re.match(r'"?[CI]"?[,;\t]', text):
        return text
    lines = text.split("\n")
    header, inside = None, False
    for number, line in enumerate(lines):
        if re.match(r'"?I"?[,;\t]', line):
            header = header or (line if re.search(r"(?i)\bRRP\b", line) else None)
            inside = line == header
        lines[number] = line * inside
    return "\n".join(lines) if header else text


def _rows(lines: dict[int, str], separator: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in lines.items():
        try:
            line = line.strip() if separator == " " else line
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            continue
        if any(row := [cell.strip() for cell in row]):
            yield number, row


def _split(lines: dict[int, str]) -> tuple[str, _Rows]:
    """The separator that makes the most rows of data, and the rows that it makes."""
    text = "".join(lines.values())
    present = [separator for separator in _SEPARATORS[:-1] if separator in text]
    splits = {separator: dict(_rows(lines, separator)) for separator in present}
    counts = {separator: sum(map(_is_dated, rows.values())) for separator, rows in splits.items()}
    if not any(counts.values()):
        splits[" "] = dict(_rows(lines, " "))
        counts = {s: sum(map(_is_data, rows.values())) for s, rows in splits.items()}
        if any(counts[separator] for separator in present):
            del counts[" "]
    best = max(counts, key=counts.__getitem__)
    return best, splits[best]


def _is_dated(row: list[str]) -> bool:
    return len(row) > 1 and any(map(dates.is_date, row))


def _is_data(row: list[str]) -> bool:
    """A date and a number, or numbers for the most part."""
    count = sum(map(numbers.is_number, row))
    return count >= 1 if _is_dated(row) else count >= 2 and not _names_time(row)


def _could_be_data(row: list[str], under_header: bool) -> bool:
    return _is_dated(row) or (under_header and len(row) > 1 and any(map(numbers.is_number, row)))


def _names_time(row: list[str]) -> bool:
    return any(re.fullmatch(vocabulary.ANY_TIME, key(cell[:80])) for cell in row)


def _first_data_row(rows: _Rows) -> int | None:
    """Details above the header can look like data, but are not followed by more of the same."""
    for test in (_is_data, _is_dated):
        for (number, row), (_, below) in pairwise(rows.items()):
            if test(row) and test(below) and _is_dated(row) == _is_dated(below):
                while number - 1 in rows and _is_data(rows[number - 1]):
                    number -= 1
                return number
    return next((n for n, row in reversed(rows.items()) if _is_data(row) or _is_dated(row)), None)


def _header(above: _Rows) -> tuple[int, list[str], list[str]]:
    """Its line, its names and the units below them. Of rows that might be it, the most telling."""
    candidates = {
        number: row
        for number, row in above.items()
        if len(row) > 1
        and not any(map(dates.is_date, row))
        and (_names_time(row) or not any(map(numbers.is_number, row)))
    }
    if not candidates:
        return -1, [], []

    def merit(number: int) -> tuple[int, ...]:
        row = [cell[:200] for cell in candidates[number] if cell]
        known = {key(cell) for cell in row if vocabulary.is_known(cell)}
        units = sum(mentions(vocabulary.UNIT, cell) and len(cell) < 12 for cell in row)
        return len(known), len(row) - units, -units, number

    # A small table of details, with a header of its own, may stand above the real one.
    details = [n for n, row in above.items() if n not in candidates and len(row) > 1]
    later = {n: row for n, row in candidates.items() if n > max(details, default=-1)}
    if any(merit(number)[0] for number in later):
        candidates = later
    top = max(candidates, key=merit)
    return top, candidates[top], candidates.get(top + 1, [])


def _distinct_names(header: list[str]) -> list[str]:
    names: dict[str, None] = {}
    for position, name in enumerate(header, 1):
        name = " ".join(name[:200].split()) or f"column {position}"
        while name in names:
            name = f"{name} {position}"
        names[name] = None
    return list(names)


def _refuse_overflow(spare: list[np.ndarray], places: Places, separator: str) -> None:
    for cells in map(as_text, spare):
        rows = [int(row) for row in np.flatnonzero(cells != "") if cells[row].strip()]
        if rows:
            cure = "Put quotes around numbers that hold a comma, or name" * (separator == ",")
            raise InputError(
                f"{places.of(rows[:1])}: has more cells than the header. "
                f"{cure or 'Name'} every column."
            )
