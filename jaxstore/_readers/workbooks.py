"""Excel sheets as delimited text, so that they take the same path as every other file."""

import csv
import io
import warnings
from datetime import datetime, time, timedelta
from typing import Any

from .limits import Budget, require_file_size

_EXCEL_DAY_ZERO = datetime(1899, 12, 31)


def sheets_as_text(name: str, raw: bytes, budget: Budget) -> dict[str, str]:
    """Each sheet by its title, one line a row."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which do not matter here.
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        return {sheet.title: _sheet_text(name, sheet, budget) for sheet in book.worksheets}


def _sheet_text(name: str, sheet: Any, budget: Budget) -> str:
    sheet.reset_dimensions()  # Some writers state a size that would cut the table short.
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in sheet.values:
        budget.spend(name, cells=len(row) + 10)
        writer.writerow(map(_cell_text, row))
        require_file_size(name, text.tell())  # Many cells may point at one long text.
    return text.getvalue()


def _cell_text(cell: object) -> str:
    """Excel keeps times as fractions of a day, so they come back a hair off the second."""
    if isinstance(cell, time):
        cell = datetime.combine(_EXCEL_DAY_ZERO, cell)
    if isinstance(cell, datetime):
        if cell >= _EXCEL_DAY_ZERO + timedelta(days=2):
            return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
        cell -= _EXCEL_DAY_ZERO
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else " ".join(str(cell)[:300].split())
