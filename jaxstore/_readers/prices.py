"""Prices from users' files."""

from pathlib import Path
from typing import Any

import pandas as pd


def read_prices(
    source: Any,
    *,
    location: str | None = None,
    column: str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
) -> pd.Series:
    """Prices per MWh on an even grid of interval starts, NaN where there is none."""
    if not isinstance(source, pd.Series):
        paths = source if isinstance(source, list | tuple) else [source]
        table = pd.concat([pd.read_csv(Path(path)) for path in paths])
        text = table.iloc[:, 0]
        wall = pd.DatetimeIndex(pd.to_datetime(text.str[:19]))
        stamps = wall
        if len(text.iloc[0]) > 19:
            stamps = pd.DatetimeIndex(pd.to_datetime(text, utc=True))
            for zone in ("America/New_York", "Europe/Berlin", pd.Timestamp(text.iloc[0]).tz):
                if (stamps.tz_convert(zone).tz_localize(None) == wall).all():
                    stamps = stamps.tz_convert(zone)
                    break
        elif timezone:
            stamps = wall.tz_localize(timezone, ambiguous="infer")
        source = pd.Series(table[column or table.columns[-1]].to_numpy(), stamps)
    source = source.sort_index()
    step = source.index.to_series().diff().median()
    return source.astype(float).asfreq(step).rename("price")
