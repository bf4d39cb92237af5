"""Cells as times."""

import datetime as dt
import re
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from voltrack.io import epochs
from voltrack.kernels.limits import DAY, HOUR, MAX_TIME, MIN_TIME, NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Ints

# `naive` marks a wall-clock time, which is read as UTC until a zone is applied.
TIMES = np.dtype([("time", "i8"), ("naive", "?")])
Times = NDArray[np.void]
ORDERS = ("dmy", "mdy", "ymd")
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
    r"(?:[t ,_:-]+(?<hour>\d{1,2})[:.h]?(?<minute>\d\d)"
    r"(?:[:.]?(?<second>\d\d)(?:[.,: ]?(?<fraction>\d{1,9}))?)?"
    r" ?(?:(?<half>[ap])\.?m\.?)?)?"
    rf" ?(?<zone>{'|'.join(_ZONES)})? ?(?:(?<sign>[+-])(?<ahead>\d\d?)(?::?(?<past>\d\d))?)?$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:([T ])\d\d:\d\d:\d\d(?:\.\d+)?(Z|[+-]\d\d:\d\d)?)?")
_COMPACT = r"^((?:18|19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[t ]?(\d{4}|\d{6}|\d{9})(z)?)?$"
_SPREADSHEET_DAYS, _SPREADSHEET_1970 = (10_000, 80_000), 25_569


def parse_times(cells: pl.Series, order: str, unit: str | None = None) -> Times:
    """NO_TIME where a tidied cell is missing, or is no time with day and month in this order."""
    out = np.zeros(len(cells), TIMES)
    out["time"] = NO_TIME
    present = cells.is_not_null().to_numpy()
    for parse in (_iso, lambda rest: _epoch(rest, unit), lambda rest: _spelled(rest, order)):
        left = np.flatnonzero(present & (out["time"] == NO_TIME))
        if len(left):
            out["time"][left], out["naive"][left] = parse(cells.gather(left))
    return out


def _iso(cells: pl.Series) -> tuple[Ints | int, bool]:
    """The fast way, for the cells that are spelled like the first."""
    match = _ISO.fullmatch(cells[0])
    if not match:
        return NO_TIME, False
    between, zone = match.groups()
    spelling = "%Y-%m-%d" + (f"{between}%H:%M:%S%.f" if between else "")
    spelling += "" if not zone else "Z" if zone == "Z" else "%:z"
    cells = cells.set(~cells.str.contains(r"^\d{4}-"), None)
    times = cells.str.to_datetime(spelling, time_unit="us", strict=False, cache=False)
    return times.dt.epoch("us").fill_null(NO_TIME).to_numpy(), not zone


def _epoch(cells: pl.Series, unit: str | None) -> tuple[Ints, NDArray[np.bool_]]:
    numbers = cells.str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
    whole, size = cells.cast(pl.Int64, strict=False), np.abs(numbers)
    scale, days = np.full(len(cells), epochs.NANOSECONDS[unit or "s"]), np.zeros(len(cells), bool)
    usable = size < 9e18
    if unit is None:
        scale = np.array(list(epochs.NANOSECONDS.values()))[
            np.searchsorted(epochs.LIMITS, size, "right")
        ]
        days = (numbers > _SPREADSHEET_DAYS[0]) & (numbers < _SPREADSHEET_DAYS[1])
        usable &= (size >= 1e7) | days
        # 20240102 is a date. With 12 digits it could be either, but not at 8, 14 or 17.
        usable &= ~cells.str.contains(_COMPACT).to_numpy()
    with np.errstate(invalid="ignore", over="ignore"):
        times = np.rint(numbers * (scale / 1000))
        times[days] = np.rint((numbers[days] - _SPREADSHEET_1970) * 86_400) * SECOND
        usable &= (times >= MIN_TIME) & (times <= MAX_TIME)
    out = np.where(usable, times, 0.0).astype(np.int64)
    exact = usable & whole.is_not_null().to_numpy() & ~days
    counts, per = whole.fill_null(0).to_numpy()[exact], scale[exact]
    out[exact] = np.where(per == 1, counts // 1000, counts * (per // 1000))
    return np.where(usable, out, NO_TIME), days


def _fields(cells: pl.Series) -> pl.DataFrame:
    text = cells.str.to_lowercase().str.replace_all(r"\s+", " ")
    text = text.str.replace(_COMPACT, "${1}-${2}-${3} ${4}${5}")
    text = text.str.replace(r"^(\d{4})(\d\d)(\d\d)([t ,-])", "${1}-${2}-${3}${4}")
    if text.str.contains(r"[^\d\W]{2}|[年月日]").any():
        text = text.str.replace(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", "")
        text = text.str.replace_all(r"(\d)(st|nd|rd|th|er)\b| de\b| at\b|日", "${1}")
        text = text.str.replace_all("[年月]", "-")
        for month, stems in enumerate(_MONTHS, 1):
            text = text.str.replace(rf"(^|[^\p{{L}}])(?:{stems})\p{{L}}*", f"${{1}} #{month} ")
    text = text.str.strip_chars().str.replace(r"^(\d{4}[-/]\d\d)$", "${1}-01")
    return text.str.extract_groups(_PARTS).struct.unnest()


def _spelled(cells: pl.Series, order: str) -> tuple[Ints, NDArray[np.bool_]]:
    fields = _fields(cells)

    def number(name: str) -> Ints:
        return (
            fields[name].str.strip_prefix("#").cast(pl.Int64, strict=False).fill_null(0).to_numpy()
        )

    def has(name: str, pattern: str) -> NDArray[np.bool_]:
        return fields[name].str.contains(pattern).fill_null(False).to_numpy()

    a, b, c = number("a"), number("b"), number("c")
    named_first, named_second = has("a", "#"), has("b", "#")
    year_first = has("a", r"^\d{4}$") | ((order == "ymd") & ~has("c", r"\d{4}") & ~named_first)
    month_first = ~year_first & (named_first | ((order == "mdy") & ~named_second))
    year = np.where(year_first, a, c)
    month, day = np.where(month_first, a, b), np.where(year_first, c, np.where(month_first, b, a))
    latest = dt.date.today().year + 1  # a two-digit year is the latest that is not in the future
    year = np.where(year < 100, latest - (latest - year) % 100, year)

    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    hour, minute, second = number("hour"), number("minute"), number("second")
    valid = has("a", ".") & (year >= 1000) & (month >= 1) & (month <= 12)
    valid &= days.astype("datetime64[M]") == months
    valid &= (hour <= 24) & (minute < 60) & (second <= 60) & ~(has("half", ".") & (hour > 12))
    if order == "ymd":
        valid &= year_first | named_first | named_second
    hour = np.where(has("half", "."), hour % 12 + 12 * has("half", "p"), hour)
    fraction = fields["fraction"].str.pad_end(6, "0").str.head(6).cast(pl.Int64, strict=False)

    zone = fields["zone"].replace_strict(_ZONES, default=0, return_dtype=pl.Int64).to_numpy()
    ahead = (number("ahead") * 60 + number("past")) * np.where(has("sign", "-"), -1, 1)
    times = days.astype(np.int64) * DAY + (hour - zone) * HOUR + fraction.fill_null(0).to_numpy()
    times += ((minute - ahead) * 60 + second) * SECOND
    return np.where(valid, times, NO_TIME), ~has("zone", ".") & ~has("sign", ".")


def in_zone(times: Ints, symbols: Ints, zone: str) -> Ints:
    """Wall-clock times, oldest first, as UTC. NO_TIME for one that the zone skipped.

    In the hour that comes twice, a symbol's times are the second pass once they step back.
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
