"""Logical types as plain values: a decimal becomes a number, and a time a number or ISO 8601."""

import base64
import datetime as dt
import math
from collections.abc import Callable
from typing import Any

from voltrack.io import epochs

Converter = Callable[[Any], Any]

# By their names in Avro, Kafka Connect and Debezium. A time with no zone is taken as UTC.
_TIMESTAMPS = {
    "timestamp-millis": "ms",
    "timestamp-micros": "us",
    "timestamp-nanos": "ns",
    "local-timestamp-millis": "ms",
    "local-timestamp-micros": "us",
    "local-timestamp-nanos": "ns",
    "org.apache.kafka.connect.data.Timestamp": "ms",
    "io.debezium.time.Timestamp": "ms",
    "io.debezium.time.MicroTimestamp": "us",
    "io.debezium.time.NanoTimestamp": "ns",
}
_DATES = ("date", "org.apache.kafka.connect.data.Date", "io.debezium.time.Date")
_DECIMALS = ("decimal", "org.apache.kafka.connect.data.Decimal")
_VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"

# For each unit, the range of numbers that `epochs` reads in that unit without being told.
_RECOGNISED_COUNTS = {
    "ms": epochs.LIMITS[:2],
    "us": epochs.LIMITS[1:],
    "ns": (epochs.LIMITS[2], 2**63),
}
# A decimal with more bytes or a larger scale would not fit a float.
_MOST_BYTES = 128
_MOST_SCALE = 400
_EPOCH = dt.datetime(1970, 1, 1)
_DAY = 86_400 * 10**9


def opaque(data: bytes) -> dict[str, int]:
    """Replace bytes of no known type, so that they cannot pass for a number or a symbol."""
    return {"bytes": len(data)}


def decimal(unscaled: Any, scale: Any) -> Any:
    """Decode two's complement, raw or in base64. It rounds as the same digits in JSON would."""
    if not isinstance(unscaled, str | bytes):  # Connect can also write it as a number
        return unscaled
    try:
        data = base64.b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
        if len(data) > _MOST_BYTES or abs(scale := int(scale)) > _MOST_SCALE:
            return math.nan
        whole = int.from_bytes(data, signed=True)
        return whole / 10**scale if scale > 0 else whole * 10**-scale
    except (OverflowError, TypeError, ValueError):
        return math.nan


def variable_decimal(cell: Any) -> Any:
    """Decode Debezium's decimal that carries its own scale. Any other value is returned as is."""
    if type(cell) is dict and cell.keys() == {"scale", "value"}:
        return decimal(cell["value"], cell["scale"])
    return cell


def _as_text(count: Any, nanoseconds: int) -> Any:
    if type(count) is not int:
        return count
    try:
        return (_EPOCH + dt.timedelta(microseconds=count * nanoseconds // 1000)).isoformat()
    except OverflowError:
        return "out of range"


def timestamp(unit: str, time_unit: str | None) -> Converter:
    """Make a converter for timestamps in `unit`.

    A timestamp stays a number, which is faster, if the decoder would read that number in the
    right unit. Otherwise it becomes ISO 8601.
    """
    low, high = _RECOGNISED_COUNTS[unit] if time_unit in (None, unit) else (0, 0)
    nanoseconds = epochs.NANOSECONDS[unit]
    return lambda n: n if type(n) is int and low <= n < high else _as_text(n, nanoseconds)


def by_name(name: Any, scale: Any, time_unit: str | None) -> Converter | None:
    """The converter for a logical type, or None if its values can stay as they are."""
    if not isinstance(name, str):
        return None
    if name in _TIMESTAMPS:
        return timestamp(_TIMESTAMPS[name], time_unit)
    if name in _DATES:
        return lambda days: _as_text(days, _DAY)
    if name in _DECIMALS:
        return lambda unscaled: decimal(unscaled, scale)
    return variable_decimal if name == _VARIABLE_DECIMAL else None
