"""Finding and checking one field of a message. An unusable field raises `Rejected`."""

import math
from typing import Any

from voltrack.engine.ticks import MAX_SYMBOL
from voltrack.io import epochs
from voltrack.io.messages.payloads import Rejected
from voltrack.kernels.limits import MAX_RETURN, NO_TIME

UNTIMED = "none"  # a tick with this time has no time, not even its record's timestamp


def field(item: Any, path: str, missing: Any = None) -> Any:
    """Return the value at a name or a dotted path, or `missing` if there is none."""
    if isinstance(item, dict) and path in item:
        return item[path]
    for step in path.split("."):
        if isinstance(item, dict):
            item = item.get(step, missing)
        elif isinstance(item, list) and step.isdecimal() and int(step) < len(item):
            item = item[int(step)]
        else:
            return missing
    return item


def symbol_of(symbol: Any, key: bytes | None) -> str:
    if symbol is None and not key:
        raise Rejected("no_symbol")
    try:
        if symbol is None and key:
            symbol = key.decode()
        elif type(symbol) is int:
            symbol = str(symbol)
        if isinstance(symbol, str) and 0 < len(symbol) <= MAX_SYMBOL and symbol.encode():
            return symbol
    except ValueError:  # not Unicode
        pass
    raise Rejected("bad_symbol")


def value_of(value: Any, is_price: bool) -> float:
    if value is None:
        raise Rejected("no_value")
    try:
        number = float(value) if type(value) in (float, int, str) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or (not is_price and abs(number) > MAX_RETURN):
        raise Rejected("bad_value")
    if is_price and number <= 0.0:
        raise Rejected("bad_price")
    return number


def side_of(side: Any) -> float:
    """Return a bid or an ask as a number, or 0 if it is missing."""
    if side is None or side == "":
        return 0.0
    try:
        if type(side) in (float, int, str) and not math.isinf(number := float(side)):
            return 0.0 if math.isnan(number) else number
    except (ValueError, OverflowError):
        pass
    raise Rejected("bad_value")


def time_of(time: Any, timestamp: int | None, unit: str | None, shift: int = 0) -> int:
    """A message's own time plus `shift`, or else its record's timestamp."""
    try:
        if time is None:
            if timestamp is None or timestamp < 0:
                return NO_TIME
            return epochs.from_number(timestamp, "ms")
        if type(time) in (int, float):
            own = epochs.from_number(time, unit)
        elif not isinstance(time, str):
            raise Rejected("bad_time")
        elif time == UNTIMED:
            return NO_TIME
        else:
            own = epochs.from_text(time, unit)
        return epochs.from_number(own + shift, "us") if shift else own
    except (ValueError, OverflowError):
        raise Rejected("bad_time") from None
