"""Reading a history of nearby futures, and undoing its rolls."""

import re

import numpy as np
import pandas as pd

from .._disk import PathLike
from .._errors import InputError, require_choice, warn
from .._readers.delimited import read_tables
from .._readers.numbers import read_numbers
from .._readers.sources import Paths
from .._readers.table import Table
from ._calendar import MONTH
from ._expiry import dated_columns, filled_rows, listed_expiries, nymex_expiries, read_days

_RANK = re.compile(r"(?!column \d)\D*(\d{1,3})\D*")
_FEWEST_TO_SEE_A_ROLL = 6
_CLEARLY_SMOOTHER = 4


def read_futures(
    source: Paths, *, expiry_file: PathLike | None = None, date_order: str | None = None
) -> pd.DataFrame:
    """Prices by trading day (rows) and delivery month (columns), NaN where none is quoted.

    The file has a column of dates, and one for each nearby contract, numbered from 1 as in
    ``NG01, NG02``. The first contract rolls after its last trading day, which comes from
    ``expiry_file`` or else from NYMEX's rule for Henry Hub.
    """
    if date_order is not None:
        require_choice("date_order", date_order, ("day-first", "month-first"))
    tables = [filled_rows(table) for table in read_tables(source)]
    nearby = pd.concat([_nearby(table, date_order) for table in tables]).sort_index(axis=1)
    nearby = _once_a_day(nearby.dropna(how="all").sort_index(), tables[0].places.name)
    front = _front_months(nearby.index.to_numpy("datetime64[D]"), expiry_file, date_order)
    _warn_of_other_rolls(nearby, front, tables[0].places.name)
    offsets = (front - front[0]).astype(int)[:, None] + np.arange(nearby.shape[1])
    prices = np.full((len(nearby), offsets.max() + 1), np.nan)
    np.put_along_axis(prices, offsets, nearby.to_numpy(), axis=1)
    months = pd.period_range(str(front[0]), periods=prices.shape[1], freq="M", name="delivery")
    return pd.DataFrame(prices, nearby.index, months)


def _nearby(table: Table, date_order: str | None) -> pd.DataFrame:
    dated = dated_columns(table)
    if len(dated) != 1:
        raise InputError(
            f"{table.places.name}: has {len(dated)} columns of dates. Give one, of trading days "
            "written like 2024-01-31."
        )
    matches = {name: _RANK.fullmatch(name) for name in table.header if name not in dated}
    ranks = {name: int(match[1]) for name, match in matches.items() if match}
    if not ranks or sorted(ranks.values()) != list(range(1, len(ranks) + 1)):
        raise InputError(
            f"{table.places.name}: its columns are not nearby contracts, numbered from 1 with no "
            "gap or repeat. Give a header such as date,NG01,NG02,NG03."
        )
    days = pd.DatetimeIndex(read_days(table, dated[0], date_order), name="date")
    prices = {rank: read_numbers(table, name) for name, rank in ranks.items()}
    for name, rank in ranks.items():
        if (wrong := prices[rank] <= 0).any():
            table.refuse(wrong, name, "is not a positive price. Mend the cell, or empty it.")
    return pd.DataFrame(prices, days)


def _once_a_day(nearby: pd.DataFrame, name: str) -> pd.DataFrame:
    if nearby.empty:
        raise InputError(f"{name}: holds no prices. Give a row of them for each trading day.")
    nearby = nearby[~nearby.reset_index().duplicated().to_numpy()]
    if nearby.index.has_duplicates:
        day = nearby.index[nearby.index.duplicated()][0]
        raise InputError(f"{name}: has two different rows for {day:%Y-%m-%d}. Remove one.")
    return nearby


def _front_months(
    days: np.ndarray, expiry_file: PathLike | None, date_order: str | None
) -> np.ndarray:
    """The first delivery month that still trades on each day."""
    following = days.astype("datetime64[M]") + MONTH
    months, month_of = np.unique(following, return_inverse=True)
    if expiry_file is None:
        expiries = nymex_expiries(months)
    else:
        expiries = listed_expiries(expiry_file, months, date_order)
        if np.isnat(expiries).any():
            raise InputError(
                f"{expiry_file}: has no last trading day for {months[np.isnat(expiries)][0]}. "
                "Add it, or leave the file out to use NYMEX's rule."
            )
    return following + (days > expiries[month_of]).astype(int) * MONTH


def _warn_of_other_rolls(nearby: pd.DataFrame, front: np.ndarray, name: str) -> None:
    """A seasonal curve keeps its shape overnight, so the prices show on which day they roll."""
    if nearby.shape[1] < _FEWEST_TO_SEE_A_ROLL:
        return
    shape = np.diff(np.log(nearby.to_numpy()), axis=1)
    stayed, rolled = (
        np.abs(shape[1:, :-1] - before).mean(1) for before in (shape[:-1, :-1], shape[:-1, 1:])
    )
    rolls = np.diff(front).astype(int)
    wrong = (rolls == 0) & (stayed > _CLEARLY_SMOOTHER * rolled + 1e-9)
    wrong |= (rolls == 1) & (rolled > _CLEARLY_SMOOTHER * stayed + 1e-9)
    if wrong.any():
        days = nearby.index[1:][wrong]
        warn(
            f"{name}: the prices and the expiry dates disagree about the roll on {len(days)} days, "
            f"from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}. That distorts a fit over those "
            "days. Give an expiry_file with the true last trading days."
        )
