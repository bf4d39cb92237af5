"""The cells of a table of events as times and as values. A bad cell is an error."""

import zoneinfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from voltrack.errors import InputError
from voltrack.io.files.cells import dates
from voltrack.io.files.cells.numbers import tidy
from voltrack.io.named_columns import Warn, amounts, has, refuse
from voltrack.kernels.limits import DAY, NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints

Mask = NDArray[np.bool_]

_TIME_OF_DAY = r"^(\d{1,2}(:\d\d|[.h]\d\d$| ?[AaPp]\.?[Mm])|\d{3,4}$|\d{6}$)"
_MIDNIGHT = r"[T ]0?0:00(:00(\.0+)?)?( ?(Z|UTC|[+-]\d\d(:?\d\d)?))?$"
_ONLY_A_MONTH = r"^\d{4}[-/ m]\d\d$"
_RATIO = r"(?i)^([\d.,]+)(?:\s*[:/]\s*|[\s-]*(?:for|to)[\s-]*)([\d.,]+)$"


def _parse_times(rows: pl.DataFrame, cells: pl.Series, date_order: str | None) -> dates.Times:
    """Parse the filled cells in the one date order that fits them all."""
    is_filled = cells.is_not_null().to_numpy()
    refuse(rows, has(cells, _ONLY_A_MONTH), cells, "has no day")
    parsed = dict(zip(dates.ORDERS, dates.parse_times(cells, dates.ORDERS), strict=True))
    failed = {order: is_filled & (found["time"] == NO_TIME) for order, found in parsed.items()}
    fewest = min(failed.values(), key=np.count_nonzero)
    refuse(rows, fewest, cells, "is not a date or a time, such as 2025-01-30 or 2025-01-30T21:00Z")
    fitting = [order for order in dates.ORDERS if not failed[order].any()]
    if date_order in fitting:
        fitting = [date_order]
    found = parsed[fitting[0]]
    for order in fitting[1:]:
        cause = f"may be in the order {fitting[0]} or {order}: write dates as 2025-01-30"
        refuse(rows, parsed[order]["time"] != found["time"], cells, cause)
    # The reader of ticks puts a year of two digits in the past, but an event may be to come.
    is_doubtful = is_filled & (found["time"] < 0) & ~has(cells, r"\d{4}")
    refuse(rows, is_doubtful, cells, "may be in either century: write its year in full")
    return found


def times(
    rows: pl.DataFrame, lasts_hours: Mask, zone: str | None, date_order: str | None, warn: Warn
) -> tuple[Ints, Mask]:
    """Return each row's time, and whether the time stands for a date.

    Midnight stands for its date, since spreadsheets and pandas write dates so. The exception is a
    row that `lasts_hours`.
    """
    if zone and zone not in zoneinfo.available_timezones() | {"UTC"}:
        raise InputError(f"--timezone {zone!r} is not a name like Europe/Berlin")
    date = tidy(rows["date"])
    ts = tidy(rows["ts"])
    refuse(rows, (date.is_null() & ts.is_null()).to_numpy(), rows["symbol"], "has no date or time")
    is_clock = pl.Series(has(ts, _TIME_OF_DAY)) & date.is_not_null()
    day = date.str.replace(_MIDNIGHT, "")
    written = dates.joined([day, ts]).zip_with(is_clock, ts.fill_null(date))
    is_exact = lasts_hours & has(written, r"\d:\d")
    cells = written.zip_with(pl.Series(is_exact), written.str.replace(_MIDNIGHT, ""))
    found = _parse_times(rows, cells, date_order)
    time = found["time"].copy()

    has_both = (date.is_not_null() & ts.is_not_null() & ~is_clock).to_numpy()
    if has_both.any():
        days = _parse_times(rows, day, date_order)["time"]
        is_apart = has_both & (np.abs(time // DAY - days // DAY) > 1)
        refuse(rows, is_apart, ts, "is not on the date that the same row has")

    # JSON from pandas has epochs in its column of dates.
    is_date = (time % DAY == 0) & ~is_exact
    is_date &= found["naive"] | (ts.is_null().to_numpy() & has(cells, r"^-?\d+$"))
    is_local = found["naive"] & ~is_date
    if is_local.any() and zone:
        time[is_local] = dates.in_zone(time[is_local], np.flatnonzero(is_local), zone)
        refuse(rows, time == NO_TIME, cells, f"is a time that the clocks skip in {zone}")
    elif is_local.any():
        line = rows["line"][int(is_local.argmax())]
        warn(f"took times with no zone as UTC, as on line {line}")
    return time, is_date


def values(rows: pl.DataFrame, cells: pl.Series, is_split: Mask, separator: str | None) -> Floats:
    """Parse tidied cells. An empty one is NaN, and a split may be written as 4:1 or 4-for-1."""
    is_ratio = pl.Series(is_split & has(cells, _RATIO))
    new = cells.str.extract(_RATIO, 1).zip_with(is_ratio, cells)
    old = cells.str.extract(_RATIO, 2).zip_with(is_ratio, pl.Series(["1"] * len(cells)))
    return amounts(rows, cells, separator, (new, old))
