"""Taking a contract's curve and factors from a futures history."""

import math
from datetime import date

import pandas as pd

from .._errors import InputError
from ._calendar import Calendar
from ._fit import fit_factors
from ._futures import read_futures
from ._tables import CurveTable, FactorsTable, HistoryTable, LeaseTable

_OLDEST_CURVE = pd.Timedelta(days=10)


def from_history(
    history: HistoryTable,
    lease: LeaseTable,
    calendar: Calendar,
    curve: CurveTable,
    factors: FactorsTable | None,
) -> tuple[CurveTable, FactorsTable | None, date | None]:
    """Whichever of the two the contract leaves out, and the day of a curve that was taken.

    Nothing after the valuation date is used.
    """
    today, day = lease.valuation_date or lease.start, None
    if today is None or lease.start is None:
        raise InputError("lease.start: is missing, and history needs it. Give the first gas day.")
    futures = read_futures(
        history.file, expiry_file=history.expiry_file, date_order=history.date_order
    )
    if curve.prices is None:
        months = pd.period_range(lease.start, periods=calendar.stages, freq="M")
        quotes = futures.loc[pd.Timestamp(today) - _OLDEST_CURVE : pd.Timestamp(today)]
        quotes = quotes.reindex(columns=months).dropna()
        if quotes.empty:
            raise InputError(
                f"history.file: {history.file} has no curve from {months[0]} to {months[-1]} in "
                f"the {_OLDEST_CURVE.days} days to {today}; it runs from "
                f"{futures.index[0]:%Y-%m-%d} to {futures.index[-1]:%Y-%m-%d}. "
                "Give another lease.valuation_date, or curve.prices."
            )
        day = quotes.index[-1].date()
        curve = CurveTable.read("curve", {"prices": quotes.iloc[-1], "delivery": "monthly"})
    if factors is None and history.factors:
        contracts = max(math.ceil(calendar.delivery_years[-1] * 12 + 0.5), history.factors)
        try:
            fit = fit_factors(
                futures, until=today, years=history.years, factors=history.factors, months=contracts
            )
        except InputError as error:
            raise InputError(f"history.file: {history.file}: {error}") from None
        factors = FactorsTable.read("factors", fit.settings)
    return curve, factors, day
