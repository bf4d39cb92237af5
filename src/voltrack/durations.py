"""Lengths of time as users write them, such as 5m."""

import datetime as dt
import re
from typing import Any

from voltrack.errors import InputError

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, None: 1}


def seconds(value: Any, may_be_zero: bool = False) -> float:
    """Convert text, a number of seconds or a timedelta to seconds."""
    text = str(value.total_seconds() if isinstance(value, dt.timedelta) else value)
    if found := re.fullmatch(r"(\d*\.?\d+|0+\.) ?(ms|s|m|min|h|d)?", text):
        length = float(found[1]) * _SECONDS[found[2]]
        if 0.001 <= length <= 366 * _SECONDS["d"] or (may_be_zero and length == 0.0):
            return length
    raise InputError(f"{value!r} is not a time from 1ms to 366d, such as 30s, 5m or 1h")
