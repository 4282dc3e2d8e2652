"""Reading five-minute prices, against pandas.read_csv with date parsing.

    python bench/reading.py [FILE]

FILE is a plain table whose first column holds the times. Without it, six years are made up in
each of four spellings. Time and memory are then shown against the number of years.
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from jaxstore import read_prices

REPEATS = 5
SPELLINGS = {
    "ISO with offsets": ("America/New_York", None),
    "ISO in UTC": ("UTC", "%Y-%m-%dT%H:%M:%SZ"),
    "ISO, no zone": (None, None),
    "month first": (None, "%m/%d/%Y %H:%M"),
}


def write(path: Path, years: int, spelling: str) -> Path:
    zone, date_format = SPELLINGS[spelling]
    times = pd.date_range("2011-01-01", periods=years * 105_120, freq="5min", tz=zone, name="time")
    prices = np.random.default_rng(0).lognormal(3.5, 0.7, len(times)).round(2)
    pd.Series(prices, times, name="price").to_csv(path, date_format=date_format)
    return path


def with_pandas(path: Path) -> pd.DataFrame:
    """read_csv leaves times whose offset changes as text, so its users parse those afterwards."""
    frame = pd.read_csv(path, parse_dates=[0])
    if frame.iloc[:, 0].dtype.kind != "M":
        frame.index = pd.Index(pd.to_datetime(frame.iloc[:, 0], utc=True, format="ISO8601"))
    return frame


def best_seconds(*calls: Callable[[], object]) -> list[float]:
    """The calls take turns, so that a busy moment falls on all alike."""
    seconds = np.zeros((REPEATS, len(calls)))
    for repeat, position in np.ndindex(seconds.shape):
        began = time.perf_counter()
        calls[position]()
        seconds[repeat, position] = time.perf_counter() - began
    return seconds.min(axis=0).tolist()


def compare(label: str, path: Path) -> None:
    ours, alone, parsed = best_seconds(
        partial(read_prices, path),
        partial(pd.read_csv, path, parse_dates=[0]),
        partial(with_pandas, path),
    )
    print(
        f"{label:<18} {ours:5.2f} s: {ours / alone:.2f} times read_csv(parse_dates), "
        f"{ours / parsed:.2f} times pandas until the times are parsed"
    )


def growth(path: Path, years: int) -> None:
    (seconds,) = best_seconds(partial(read_prices, write(path, years, "ISO with offsets")))
    tracemalloc.start()
    read_prices(path)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"{years:2} years: {seconds / years:.3f} s and {peak_mb / years:.1f} MB a year")


def main() -> None:
    if sys.argv[1:]:
        compare(Path(sys.argv[1]).name, Path(sys.argv[1]))
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for spelling in SPELLINGS:
            compare(spelling, write(path, 6, spelling))
        for years in (3, 6, 12):
            growth(path, years)


if __name__ == "__main__":
    main()
