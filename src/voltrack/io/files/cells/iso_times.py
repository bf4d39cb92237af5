"""ISO 8601 times of one fixed width, read as a matrix of digits."""

import re

import numpy as np
import polars as pl

from voltrack.kernels.limits import DAY, SECOND
from voltrack.kernels.numeric.jit import Ints

_FORM = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.(\d{1,9}))?Z?", re.ASCII)


def parse_alike(cells: pl.Series) -> Ints | None:
    """Return the times, or None unless all are valid and differ from the first only in digits."""
    first = cells[0]
    if not (form := _FORM.fullmatch(first)) or (cells.str.len_bytes() != len(first)).any():
        return None
    text = np.frombuffer(cells.str.join().item().encode(), np.uint8).reshape(-1, len(first))
    digits = np.ascontiguousarray(text.T) - np.uint8(ord("0"))
    for place, character in zip(digits, first, strict=True):
        is_wrong = place > 9 if character.isdigit() else place != place[0]
        if is_wrong.any():
            return None

    def number(start: int, length: int) -> Ints:
        value = np.zeros(len(cells), np.int64)
        for place in digits[start : start + length]:
            value *= 10
            value += place
        return value

    month, day, hour, minute, second = (number(start, 2) for start in (5, 8, 11, 14, 17))
    if ((month < 1) | (month > 12) | (hour > 23) | (minute > 59) | (second > 59)).any():
        return None
    months = (number(0, 4) - 1970) * 12 + month - 1
    low = months.min()
    high = months.max()
    spanned_months = np.arange(low, high + 2).astype("datetime64[M]")
    starts = spanned_months.astype("datetime64[D]").view(np.int64)  # the first day of each month
    days = starts[months - low] + day - 1
    if ((day < 1) | (days >= starts[months - low + 1])).any():
        return None
    places = min(len(form[1] or ""), 6)
    fraction = number(20, places) * 10 ** (6 - places)
    return np.asarray(days * DAY + ((hour * 60 + minute) * 60 + second) * SECOND + fraction)
