"""Conversion between times and numbers or text. A number's size shows its unit by default."""

import bisect
import datetime as dt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voltrack.kernels.limits import MAX_TIME, MIN_TIME, NO_TIME
from voltrack.kernels.numeric.jit import Ints

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
# A number below the first limit is in seconds, below the second in milliseconds, and below the
# third in microseconds. So the units smaller than a second are recognised from March 1973 on.
LIMITS = (10**11, 10**14, 10**17)
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def _unit_of(size: float) -> str:
    return ("s", "ms", "us", "ns")[bisect.bisect_right(LIMITS, size)]


def from_number(number: float, unit: str | None = None) -> int:
    """Return the time in microseconds since 1970. Raises ValueError if it is out of range."""
    size = abs(number)
    if not size < 1e30:
        raise ValueError(number)
    scale = NANOSECONDS[unit or _unit_of(size)]
    if isinstance(number, int):
        time = number * scale // 1000
    else:
        time = round(number * (scale / 1000))
    if not MIN_TIME <= time <= MAX_TIME:
        raise ValueError(number)
    return time


def from_whole_numbers(numbers: Ints, unit: str | None = None) -> Ints:
    """Apply `from_number` to an array of integers."""
    low = int(numbers.min())
    high = int(numbers.max())
    if low >= 0 and (unit or _unit_of(low) == _unit_of(high)):
        from_number(high, unit)  # raises if the largest is out of range
        scale = NANOSECONDS[unit or _unit_of(high)]
        return numbers // 1000 if scale == 1 else numbers * (scale // 1000)
    return np.array([from_number(number, unit) for number in numbers.tolist()])


def from_text(text: str, unit: str | None = None) -> int:
    """Read a number or ISO 8601 as microseconds since 1970. A time with no offset is in UTC."""
    if len(text) > 64:
        raise ValueError(text)
    digits = text.removeprefix("-")
    if digits.replace(".", "", 1).isdigit():
        return from_number(int(text) if digits.isdigit() else float(text), unit)
    moment = dt.datetime.fromisoformat(text)
    aware = moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC)
    return from_number((aware - _EPOCH) // dt.timedelta(microseconds=1), "us")


def to_text(times: Ints) -> list[str | None]:
    """Return ISO 8601 in UTC, with a fraction only where there is one. NO_TIME becomes None."""
    texts = np.datetime_as_string(np.asarray(times).astype("datetime64[us]")).tolist()
    return [
        None if time == NO_TIME else text.removesuffix("000").removesuffix(".000") + "Z"
        for time, text in zip(times, texts, strict=True)
    ]


def to_cells(column: NDArray[Any]) -> list[Any]:
    """A column as values for JSON: times become text."""
    return to_text(column.view(np.int64)) if column.dtype.kind == "M" else list(column.tolist())
