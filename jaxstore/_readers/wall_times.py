"""The time that each row shows, put together from however many columns hold it."""

import re
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from .._errors import InputError
from . import dates, vocabulary
from .clock import WallTimes
from .dates import DAY, HOUR, MINUTE, Stamps
from .markets import Market
from .names import key, mentions, named, option, quoted
from .numbers import read_numbers
from .table import Integers, Mask, Table
from .time_columns import TimeColumns, first_named, is_end
from .zones import ABBREVIATIONS, mentioned_zone, offsets_at, require_zone

_HOUR_LABEL = re.compile(
    r"(?:he? ?)?(\d\d?)(?:[.,]0+|:00(?::00)?)? ?(x|\*|a|b|dst)?( ?- ?\d\d?(?::00)?)?", re.ASCII
)
_SERIAL_DAY_OF_1970 = 25569


def read_wall_times(
    table: Table, columns: TimeColumns, market: Market, zone: tzinfo | None, date_order: str | None
) -> WallTimes:
    """``zone`` is the user's, which holds only where the file names none."""
    zone = _stated_zone(table, columns) or require_zone(market.zone) or zone
    stamps = _dates(table, columns, columns.date, market, date_order)
    times = WallTimes(stamps.wall, stamps.offset, stamps.length, zone=zone)
    midnight = stamps.midnight
    times.second_pass = _flags(table, market)
    if columns.hour:
        _add_hours(times, table, columns, market)
    elif columns.period:
        _add_periods(times, table, columns.period, market)
    else:
        if columns.time:
            stamps = dates.read_stamps(table, columns.time)
            times.offset, times.length = stamps.offset, stamps.length
        stamps.clock = _with_late_midnights(midnight, stamps.clock)
        times.wall = midnight + stamps.clock
        times.ending = _stamps_end(table, columns, market, stamps)
        if columns.end:
            end = _dates(table, columns, columns.end, market, date_order, bool(columns.time))
            times.length = (end.clock - stamps.clock) % DAY
    if columns.local and not market.zone:
        local = _dates(table, columns, columns.local, market, date_order).wall
        if (np.abs(local - times.wall) <= 14 * HOUR).all() and not np.nansum(times.offset):
            times.wall, times.offset = local, (local - times.wall).astype(float)
    _add_zone_column(times, table)
    _round_near_misses(times)
    return times


def _round_near_misses(times: WallTimes) -> None:
    """Spreadsheets drift to 12:59:59, and some files end an hour at 12:59."""
    if (times.wall // (5 * MINUTE) * (5 * MINUTE) == times.wall).all():
        return
    rounded = (times.wall + 1) // MINUTE * MINUTE
    drift = np.abs(rounded - times.wall)
    if drift.max() == 1 and len(np.unique(rounded)) == len(np.unique(times.wall)):
        times.wall = rounded
    if times.ending and (times.wall % (5 * MINUTE) == 4 * MINUTE).all():
        times.wall = times.wall + MINUTE


def _with_late_midnights(midnight: Integers, clock: Integers) -> Integers:
    """Spreadsheets turn 24:00 into 0:00. Such rows always come last in their day."""
    zero = np.flatnonzero(clock == 0)
    last = (zero > 0) & (midnight[zero - 1] == midnight[zero]) & (clock[zero - 1] >= 23 * HOUR)
    return np.where(clock == 0, DAY, clock) if len(zero) and last.all() else clock


def _stated_zone(table: Table, columns: TimeColumns) -> tzinfo | None:
    labels = [table.label(c) for c in (columns.date, columns.time, columns.hour) if c]
    if column := first_named(vocabulary.ZONE, table):
        labels += [cell for cell in table.sample(column)[:1] if key(cell) not in ABBREVIATIONS]
    labels.append(vocabulary.title_clues(table.title)[1])
    return next(filter(None, map(mentioned_zone, labels)), None)


def _add_zone_column(times: WallTimes, table: Table) -> None:
    if column := first_named(vocabulary.ZONE, table):
        codes, texts = table.distinct(column)
        hours = np.array([ABBREVIATIONS.get(text.lower(), np.nan) for text in texts])[codes]
        times.offset = np.where(np.isnan(times.offset), hours * HOUR, times.offset)


def _whole_numbers(table: Table, column: str, least: int, most: int) -> Integers:
    values = read_numbers(table, column)
    if (wrong := ~((values >= least) & (values <= most) & (values == values.round()))).any():
        table.refuse(wrong, column, f"is not a whole number from {least} to {most}. Mend it.")
    return values.astype(np.int64)


def _dates(
    table: Table,
    columns: TimeColumns,
    column: str,
    market: Market,
    order: str | None,
    time_only: bool = False,
) -> Stamps:
    zeros = np.zeros(len(table.places.line), np.int64)
    if columns.month and columns.day and not time_only:
        midnight, exists = dates.midnights(
            _whole_numbers(table, column, dates.FIRST_YEAR, dates.LAST_YEAR - 1),
            _whole_numbers(table, columns.month, 1, 12),
            _whole_numbers(table, columns.day, 1, 31),
        )
        if not exists.all():
            table.refuse(~exists, columns.day, "is not a day of that month. Mend it.")
        return Stamps(midnight, zeros, zeros + np.nan, zeros)
    if columns.counted and not time_only:
        return _counted(table, column)
    label = table.label(column)
    hinted = {"dd mm": dates.DAY_FIRST, "mm dd": dates.MONTH_FIRST}
    usual = next((hinted[h] for h in hinted if mentions(f"{h} y+", label)), market.date_order)
    return dates.read_stamps(
        table, column, order=order, usual_order=usual, in_year=market.typical_year
    )


def _counted(table: Table, column: str) -> Stamps:
    """A spreadsheet's serial days, or Unix time in any unit: their likely ranges lie far apart."""
    counts = read_numbers(table, column, largest=np.inf)
    typical = np.nan_to_num(np.sort(counts)[len(counts) // 2])
    serial = typical < 1e6
    per_second = 1000.0 ** np.floor(np.log10(max(typical, 1e8) / 1e8) / 3).clip(0, 3)
    seconds = (counts.clip(0, 1e6) - _SERIAL_DAY_OF_1970) * DAY if serial else counts / per_second
    if (wrong := ~((seconds > 1e8) & (seconds < 4e9))).any():
        table.refuse(wrong, column, "is not a time. Write it like 2024-01-31 13:00.")
    days, clock = np.divmod(seconds.round().astype(np.int64), DAY)
    return Stamps(days * DAY, clock, np.full(len(days), np.nan if serial else 0.0), 0 * days)


def _flags(table: Table, market: Market) -> Mask | None:
    pattern = "|".join(filter(None, (vocabulary.REPEATED_HOUR, market.repeated_hour)))
    if (column := first_named(pattern, table)) is None:
        return None
    codes, texts = table.distinct(column)
    flags = np.array([key(text) in ("y", "yes", "true", "t", "1", "10") for text in texts])[codes]
    return flags if flags.any() else None


def _stamps_end(table: Table, columns: TimeColumns, market: Market, stamps: Stamps) -> bool:
    column = columns.time or columns.date
    if stamps.length.any() or columns.end or mentions(vocabulary.STARTS, table.label(column)):
        return False
    if is_end(table.label(column)):
        return True
    if not (market.ending and named(market.ending, [column])):
        return bool((stamps.clock == DAY).any() and stamps.clock.all())
    if not market.hourly_files_begin:
        return True
    within_hour = pd.Series(stamps.clock % HOUR > 0).groupby(table.places.file).any()
    if within_hour.nunique() > 1:
        hourly, finer = (
            table.places.files[int(f)] for f in within_hour.sort_values().index[[0, -1]]
        )
        raise InputError(
            f"{hourly}: holds hourly prices, such as day-ahead ones, but {finer} holds real-time "
            "prices. Give files of one kind."
        )
    return bool(within_hour.any())


def _add_hours(times: WallTimes, table: Table, columns: TimeColumns, market: Market) -> None:
    column = columns.hour or ""
    codes, texts = table.distinct(column)
    labels = []
    for code, text in enumerate(texts):
        if not (label := _HOUR_LABEL.fullmatch(text.lower())) or int(label[1]) > 25:
            table.refuse(codes == code, column, "is not an hour of the day. Mend it.")
        labels.append(label)
    hours = np.array([int(label[1]) for label in labels])[codes]
    hours = _with_late_midnights(times.wall, hours * HOUR) // HOUR
    if (marked := np.array([label[2] not in (None, "a") for label in labels])[codes]).any():
        times.second_pass = marked
    from_one = not labels[0][3] and _hours_count_from_one(table, column, market, hours)
    midnight = times.wall
    times.wall = midnight + (hours - from_one) * HOUR
    if columns.minute:
        times.wall += _whole_numbers(table, columns.minute, 0, 59) * MINUTE
    elif columns.interval and (intervals := _whole_numbers(table, columns.interval, 0, 12)).any():
        if not intervals.all():
            intervals += 1
        per_hour = next(count for count in (1, 2, 4, 6, 12) if count >= intervals.max())
        times.length += (market.period_minutes or 60 // per_hour) * MINUTE
        times.wall += (intervals - 1) * times.length
    elif from_one:
        times.length += HOUR
    if from_one and not columns.minute:
        times.wall += times.length
        times.ending = True
    _count_odd_days_from_midnight(times, table, column, midnight, hours - from_one)


def _hours_count_from_one(table: Table, column: str, market: Market, hours: Integers) -> bool:
    if hours.min() == 0:
        if named(vocabulary.HOUR_ENDING, [column]) and market.zone:
            table.refuse(hours == 0, column, "is not an hour from 1 to 24. Mend it.")
        return is_end(column)
    if named(vocabulary.HOUR_BEGINNING, [column]):
        return False
    ending = "|".join(filter(None, (vocabulary.HOUR_ENDING, market.ending)))
    if hours.max() >= 24 or named(ending, [column]):
        return True
    raise InputError(
        f"{table.places.name}: the hours in {quoted(column)} could count from 0 or from 1. "
        "Name the column 'hour beginning' or 'hour ending'."
    )


def _count_odd_days_from_midnight(
    times: WallTimes, table: Table, column: str, midnight: Integers, hours: Integers
) -> None:
    """Some markets number the hours of a clock-change day straight through, to 23 or to 25."""
    day_hours = _day_lengths(midnight, times.zone) // HOUR
    if (beyond := hours >= np.maximum(day_hours, 24)).any():
        _refuse_beyond_day(table, beyond, column, times.zone)
    days = pd.Series(hours).groupby(midnight)
    whole = (days.transform("max") + 1 == day_hours) & (days.transform("nunique") == day_hours)
    straight = (day_hours != 24) & (whole | (days.transform("max") == 24)).to_numpy()
    if times.zone and straight.any():
        _count_from_midnight(times, times.zone, midnight, straight)


def _add_periods(times: WallTimes, table: Table, column: str, market: Market) -> None:
    periods = _whole_numbers(table, column, 1, 300)
    midnight = times.wall
    per_day = int(pd.Series(periods).groupby(midnight).max().median())
    near = [count for count in (24, 48, 96, 288) if abs(count - per_day) <= count // 24]
    if not (market.period_minutes or near):
        raise InputError(
            f"{table.places.name}: {per_day} periods a day in {quoted(column)} do not tell their "
            "length. Give whole days, or a column of times."
        )
    length = (market.period_minutes or 24 * 60 // near[0]) * MINUTE
    if (beyond := periods * length > _day_lengths(midnight, times.zone)).any():
        _refuse_beyond_day(table, beyond, column, times.zone)
    times.wall, times.length = midnight + (periods - 1) * length, times.length + length
    if times.zone:
        _count_from_midnight(times, times.zone, midnight, np.ones(len(periods), bool))


def _offsets_at_midnight(midnight: Integers, zone: tzinfo) -> Integers:
    return offsets_at(midnight - offsets_at(midnight - DAY // 2, zone), zone)


def _day_lengths(midnight: Integers, zone: tzinfo | None) -> Integers:
    zone = zone or UTC
    return DAY + _offsets_at_midnight(midnight, zone) - _offsets_at_midnight(midnight + DAY, zone)


def _count_from_midnight(times: WallTimes, zone: tzinfo, midnight: Integers, rows: Mask) -> None:
    """Read ``rows`` as time elapsed since midnight, and put them on the clock of ``zone``."""
    instants = times.wall - _offsets_at_midnight(midnight, zone)
    offsets = offsets_at(instants, zone)
    times.wall = np.where(rows, instants + offsets, times.wall)
    times.offset = np.where(rows, offsets, times.offset)


def _refuse_beyond_day(table: Table, rows: Mask, column: str, zone: tzinfo | None) -> None:
    cure = f"Mend it, or {'check' if zone else 'set'} {option('timezone')} if the clocks changed."
    table.refuse(rows, column, f"lies beyond the end of its day. {cure}")
