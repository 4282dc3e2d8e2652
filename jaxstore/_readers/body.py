"""The rows below a header, as columns.

Cells stay text, except in long files whose numbers and times are so plain that pandas reads them
as jaxstore would, ten times faster.
"""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .dates import FIRST_YEAR, LAST_YEAR
from .table import Cells

LONG_FILE_BYTES = 200_000

_ISO_TIME = re.compile(r"\d{4}([-/])\d\d\1\d\d([ T])\d\d:\d\d(:\d\d)?(Z|\+00:00)?", re.ASCII)
_PLAIN_NUMBER = re.compile(r"(-?\d{1,9}(\.\d+)?)?", re.ASCII)
_SURE_DECIMAL_POINT = re.compile(r"\.(?!\d{3}$)")


@dataclass(frozen=True)
class Body:
    """The text of a file, in which the rows begin at line ``start`` and have ``width`` cells."""

    name: str
    raw: bytes
    start: int
    separator: str
    width: int

    def columns(self, first_rows: Sequence[list[str]]) -> tuple[list[Cells], list[int]]:
        """The columns, and the positions of those whose times were in UTC and no longer say so."""
        if len(self.raw) >= LONG_FILE_BYTES and (typed := self._typed(first_rows)):
            return typed
        try:
            frame = self._read(dtype=object, na_filter=False)
        except ValueError as error:
            line = re.search(r"in line (\d+)|at row (\d+)", str(error))
            where = f", line {self.start + int(line[1] or int(line[2]) + 1)}" if line else ""
            problem = "more cells than the header" if line and line[1] else "a quote left open"
            raise InputError(f"{self.name}{where}: has {problem}. Mend the line.") from None
        return [frame[position].to_numpy() for position in frame], []

    def _read(self, **options: Any) -> pd.DataFrame:
        stream = io.BytesIO(self.raw)
        for _ in range(self.start):
            stream.readline()
        return pd.read_csv(
            stream,
            sep=r"\s+" if self.separator == " " else self.separator,
            names=range(self.width),
            header=None,
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            **options,
        )

    def _typed(self, first_rows: Sequence[list[str]]) -> tuple[list[Cells], list[int]] | None:
        """None unless every row is as plain as the first ones."""
        samples = dict(enumerate(zip(*first_rows, strict=False)))
        times = [n for n, cells in samples.items() if all(map(_ISO_TIME.fullmatch, cells))]
        floats = [n for n, cells in samples.items() if _are_plain_decimals(cells)]
        if not (times or floats):
            return None
        types = {n: float if n in floats else object for n in range(self.width) if n not in times}
        try:
            frame = self._read(
                dtype=types,
                keep_default_na=False,
                na_values={n: [""] for n in floats},
                parse_dates=times,
                date_format="ISO8601",
            )
        except (ValueError, OverflowError):
            return None
        in_utc = [n for n in times if samples[n][0].endswith(("Z", "+00:00"))]
        columns = [
            _times(frame[n], n in in_utc) if n in times else frame[n].to_numpy() for n in frame
        ]
        whole = [cells for cells in columns if cells is not None]
        return (whole, in_utc) if len(whole) == len(columns) else None


def _are_plain_decimals(cells: Sequence[str]) -> bool:
    return all(map(_PLAIN_NUMBER.fullmatch, cells)) and any(map(_SURE_DECIMAL_POINT.search, cells))


def _times(column: pd.Series, in_utc: bool) -> Cells | None:
    if column.dtype.kind != "M" or str(column.dt.tz) != ("UTC" if in_utc else "None"):
        return None
    times = (column.dt.tz_localize(None) if in_utc else column).to_numpy()
    earliest, latest = np.datetime64(f"{FIRST_YEAR}"), np.datetime64(f"{LAST_YEAR}")
    return times if earliest <= times.min() and times.max() < latest else None
