"""Cells as times."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from voltrack.io import epochs
from voltrack.io.files.cells import iso_times
from voltrack.kernels.limits import DAY, HOUR, MAX_TIME, MIN_TIME, NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Ints

# `naive` marks a wall-clock time, which is read as UTC until a zone is applied.
TIMES = np.dtype([("time", "i8"), ("naive", "?")])
Times = NDArray[np.void]
ORDERS = ("dmy", "mdy", "ymd")
MONTHLY = "ym"  # one more date order: a year and a month in six digits, such as 202401
CLOCK = r"\d{1,2}:\d\d(:\d\d([.,:]\d+)?)? ?([AaPp]\.?[Mm]\.?)? ?(Z|UTC|[+-]\d\d:?\d\d)?"

_MONTHS = (
    "jan|jän|ene|gen|sty",
    "feb|fév|fev|lut",
    "mar|mär|mrz|maa|mrt",
    "apr|avr|abr|kwi",
    "may|mai|mag|mei|maj",
    "jun|juin|giu|cze",
    "jul|juil|lug|lip",
    "aug|aoû|aou|ago|sie",
    "sep|set|wrz",
    "oct|okt|ott|out|paź",
    "nov|lis",
    "dec|dez|déc|dic|gru",
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "est": -5, "edt": -4, "jst": 9}
_PARTS = (
    r"^(?<a>\d{1,4}|#\d+)[-/., ]+(?<b>\d{1,2}|#\d+)[-/., ]+(?<c>\d{4}|\d{1,2})\.?"
    r"(?:[t ,_:-]+(?<hour>\d{1,2})(?:[:.h ]?(?<minute>\d\d)"
    r"(?:[:. ]?(?<second>\d\d)(?:[.,: ]?(?<fraction>\d{1,9}))?)?)?"
    r" ?(?:-?(?<half>[ap])\.?m\.?)?)?"
    rf" ?(?<zone>{'|'.join(_ZONES)})? ?(?:(?<sign>[+-])(?<ahead>\d\d?)(?::?(?<past>\d\d))?)?$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:([T ])\d\d:\d\d:\d\d(?:\.\d+)?(Z|[+-]\d\d:\d\d)?)?")
_COMPACT = r"^((?:18|19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[t ]?(\d{4}|\d{6}|\d{9})(z)?)?$"
_DATE_FIELDS = ("a", "b", "c", "named_first", "named_second")
_NAMED_ZONE = r"[ \[]([A-Z][A-Za-z]+/[A-Za-z_/-]+)\]?$"
_MANY = 1000  # with this many cells or more, `iso_times` is faster than polars
SPREADSHEET_DAYS = (10_000, 80_000)  # a number in this range may be a spreadsheet's date
_SPREADSHEET_1970 = 25_569


def joined(parts: list[pl.Series]) -> pl.Series:
    """Join columns into one text. Restores the zeros that a spreadsheet drops from 093000 or 05."""
    whole = parts[0]
    for part in parts[1:]:
        if len(parts) == 2:
            part = part.str.replace(r"^(\d{3}|\d{5})$", "0${1}")
        whole = whole + (" " + part.str.replace(r"^(\d)(\.|$)", "0${1}${2}")).fill_null("")
    return whole


def parse_times(cells: pl.Series, orders: Sequence[str], unit: str | None = None) -> list[Times]:
    """Parse tidied cells once for each date order. A cell that is not a time becomes NO_TIME."""
    plain = np.zeros(len(cells), TIMES)
    plain["time"] = NO_TIME
    left = np.flatnonzero(cells.is_not_null().to_numpy())
    for parse in (_parse_iso, lambda rest: _parse_epochs(rest, unit)):
        if len(left):
            plain["time"][left], plain["naive"][left] = parse(cells.gather(left))
            left = left[plain["time"][left] == NO_TIME]
    if not len(left):
        return [plain] * len(orders)
    rest = cells.gather(left)
    results = [plain.copy() for _ in orders]
    zones = rest.str.extract(_NAMED_ZONE)
    fields = _date_fields(rest.str.replace(_NAMED_ZONE, ""))
    months = rest.str.extract(r"^((?:18|19|20)\d{4})$") + "01"
    for out, order in zip(results, orders, strict=True):
        if order == MONTHLY and months.null_count() == len(rest):
            continue
        times, naive = _times_from_fields(
            _date_fields(months) if order == MONTHLY else fields, order
        )
        for name in zones.drop_nulls().unique():
            own = (zones == name).fill_null(False).to_numpy() & naive & (times != NO_TIME)
            is_zone = name in zoneinfo.available_timezones()
            one_symbol = np.zeros(own.sum(), np.int64)
            times[own] = in_zone(times[own], one_symbol, name) if is_zone else NO_TIME
            naive[own] = False
        out["time"][left] = times
        out["naive"][left] = naive
    return results


def _parse_iso(cells: pl.Series) -> tuple[Ints | int, bool]:
    """Parse the cells that have the first cell's ISO 8601 form. Also returns `naive`."""
    match = _ISO.fullmatch(cells[0])
    if not match:
        return NO_TIME, False
    between, zone = match.groups()
    if len(cells) >= _MANY and (alike := iso_times.parse_alike(cells)) is not None:
        return alike, not zone
    spelling = "%Y-%m-%d" + (f"{between}%H:%M:%S%.f" if between else "")
    if zone:
        spelling += "Z" if zone == "Z" else "%:z"
    cells = cells.set(~cells.str.contains(r"^\d{4}-"), None)
    times = cells.str.to_datetime(spelling, time_unit="us", strict=False, cache=False)
    return times.dt.epoch("us").fill_null(NO_TIME).to_numpy(), not zone


def _parse_epochs(cells: pl.Series, unit: str | None) -> tuple[Ints, NDArray[np.bool_]]:
    """Parse epochs and a spreadsheet's day numbers. Also returns `naive`, true for the days."""
    numbers = cells.str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
    whole = cells.cast(pl.Int64, strict=False)
    size = np.abs(numbers)
    scale = np.full(len(cells), epochs.NANOSECONDS[unit or "s"])
    days = np.zeros(len(cells), bool)
    usable = size < 9e18
    if unit is None:
        scales = np.array(list(epochs.NANOSECONDS.values()))
        scale = scales[np.searchsorted(epochs.LIMITS, size, "right")]
        # A number that spells a date, such as 20240102, is read as that date.
        is_date = cells.str.contains(_COMPACT).to_numpy()
        # Small numbers are seconds only in a column that runs through the months around 1970.
        is_near_1970 = (size >= 1e7) & (size < 1e8) & ~is_date
        if is_near_1970.sum() <= max(is_date.sum(), 1):
            days = (numbers > SPREADSHEET_DAYS[0]) & (numbers < SPREADSHEET_DAYS[1])
            usable &= ((size >= 1e7) | days) & ~is_date
    with np.errstate(invalid="ignore", over="ignore"):
        times = np.rint(numbers * (scale / 1000))
        times[days] = np.rint((numbers[days] - _SPREADSHEET_1970) * 86_400) * SECOND
        usable &= (times >= MIN_TIME) & (times <= MAX_TIME)
    out = np.where(usable, times, 0.0).astype(np.int64)
    exact = usable & whole.is_not_null().to_numpy() & ~days
    counts = whole.fill_null(0).to_numpy()[exact]
    per = scale[exact]
    out[exact] = np.where(per == 1, counts // 1000, counts * (per // 1000))
    return np.where(usable, out, NO_TIME), days


def _date_fields(cells: pl.Series) -> dict[str, NDArray[Any]]:
    """Split each cell into the parts of a date and its time of day in UTC.

    `a`, `b` and `c` are the date's three numbers, as written. The other fields say which of them
    was a month's name or a year of four digits.
    """
    text = cells.str.to_lowercase().str.replace_all(r"\s+", " ")
    text = text.str.replace(r"^(\d\d)(\d\d)(\d\d)( |$)", "${1}-${2}-${3}${4}")
    text = text.str.replace(_COMPACT, "${1}-${2}-${3} ${4}${5}")
    text = text.str.replace(r"^(\d{4})(\d\d)(\d\d)([t ,-])", "${1}-${2}-${3}${4}")
    if text.str.contains(r"[^\d\W]{2}|[年月日]").any():
        text = text.str.replace(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", "")
        text = text.str.replace_all(r"(\d)(st|nd|rd|th|er)\b| de\b| at\b|日", "${1}")
        text = text.str.replace_all("[年月]", "-")
        for month, stems in enumerate(_MONTHS, 1):
            text = text.str.replace(rf"(^|[^\p{{L}}])(?:{stems})\p{{L}}*", f"${{1}} #{month} ")
    text = text.str.strip_chars().str.replace(r"^(\d{4})[-/ m](\d\d)$", "${1}-${2}-01")
    parts = text.str.extract_groups(_PARTS).struct.unnest()
    parts = parts.with_columns(pl.col("fraction").str.pad_end(6, "0").str.head(6))
    a, b, c, hour, minute, second, fraction, ahead, past = (
        pl.col(name).str.strip_prefix("#").cast(pl.Int64, strict=False).fill_null(0)
        for name in "a b c hour minute second fraction ahead past".split()
    )
    half = pl.col("half")
    sign = pl.col("sign")
    zone = pl.col("zone")
    hours = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    hours -= zone.replace_strict(_ZONES, default=0, return_dtype=pl.Int64)
    minutes = minute - (ahead * 60 + past) * pl.when(sign == "-").then(-1).otherwise(1)
    found = parts.select(
        a,
        b,
        c,
        clock=hours * HOUR + (minutes * 60 + second) * SECOND + fraction,
        valid=(hour <= 12 + 12 * half.is_null()) & (minute < 60) & (second <= 60) & (a + b > 0),
        naive=zone.is_null() & sign.is_null(),
        named_first=pl.col("a").str.starts_with("#"),
        named_second=pl.col("b").str.starts_with("#"),
        year_first=pl.col("a").str.len_bytes() == 4,
        year_last=pl.col("c").str.len_bytes() == 4,
    )
    return {part.name: part.fill_null(strategy="zero").to_numpy() for part in found}


def _times_from_fields(
    fields: dict[str, NDArray[Any]], order: str
) -> tuple[Ints, NDArray[np.bool_]]:
    """Build times from `_date_fields` in one date order. Also returns `naive`."""
    a, b, c, named_first, named_second = map(fields.__getitem__, _DATE_FIELDS)
    year_first = fields["year_first"] | ((order == "ymd") & ~fields["year_last"] & ~named_first)
    month_first = ~year_first & (named_first | ((order == "mdy") & ~named_second))
    year = np.where(year_first, a, c)
    month = np.where(month_first, a, b)
    day = np.where(year_first, c, np.where(month_first, b, a))
    latest = dt.date.today().year + 1  # a two-digit year is the latest that is not in the future
    year = np.where(year < 100, latest - (latest - year) % 100, year)

    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    valid = fields["valid"] & (year >= 1000) & (month >= 1) & (month <= 12)
    valid &= days.astype("datetime64[M]") == months
    if order == "ymd":
        valid &= year_first | named_first | named_second
    times = days.astype(np.int64) * DAY + fields["clock"]
    return np.where(valid, times, NO_TIME), fields["naive"].copy()


def in_zone(times: Ints, symbols: Ints, zone: str) -> Ints:
    """Convert wall-clock times, oldest first, to UTC. A time that the zone skipped is NO_TIME.

    When the clocks go back, one hour comes twice. A symbol's times belong to the second of those
    hours from the point where they step back.
    """
    local = pl.Series(times).cast(pl.Datetime("us"))
    passes: tuple[Literal["earliest", "latest"], ...] = ("earliest", "latest")
    first, second = (
        local.dt.replace_time_zone(zone, ambiguous=which, non_existent="null")
        .dt.epoch("us")
        .fill_null(NO_TIME)
        .to_numpy(writable=True)
        for which in passes
    )
    twice = np.flatnonzero(first != second)
    nights = pl.DataFrame({"row": twice, "symbol": symbols[twice], "day": times[twice] // DAY})
    for rows in nights.group_by("symbol", "day").agg("row")["row"]:
        night = rows.to_numpy()
        steps = np.diff(times[night])
        back = np.flatnonzero(steps <= 0 if len(night) == 2 else steps < 0)
        if len(back):
            first[night[back[0] + 1 :]] = second[night[back[0] + 1 :]]
    return first
