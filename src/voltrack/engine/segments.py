"""Segments, which are the stored form of ticks.

Between a symbol's snapshots, each checkpoint stores only the symbol's new ticks. It appends them as
segments to the partition's tick log.

A segment's header lists its `symbols`, their `counts` of ticks, and each column's name and length.
Its body has the columns, with each symbol's ticks together. A column whose ticks all have the same
value stores that value once.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from voltrack.engine import storage
from voltrack.engine.ticks import CHANNEL, TickBatch, ranges_of
from voltrack.errors import StateError

# The largest segment. It is below the lowest `max.message.bytes` that a state topic may have.
MOST_BYTES = 200_000
_TYPES = {
    "time": "<i8",
    "value": "<f8",
    "is_price": "?",
    "trade": "<i8",
    # Ranges.
    "open": "<f8",
    "high": "<f8",
    "low": "<f8",
    "has_price_range": "?",
    # Quotes.
    "bid": "<f8",
    "ask": "<f8",
    # A vendor's channels.
    "period": "<i8",
    "is_open": "?",
}


class Segment(NamedTuple):
    """Ticks, and the two settings that they were learned under. No snapshot holds these two."""

    ticks: TickBatch
    grace: int
    ranges: bool  # the setting, which says whether the ticks' ranges were used
    seen: float  # the wall-clock time by which the ticks had arrived


def _shortened(cells: Any) -> Any:
    """Return only the first cell if all cells have the same bits, and otherwise all cells."""
    bits = cells.view(f"u{cells.itemsize}")
    return cells[:1] if (bits == bits[0]).all() else cells


def _columns(ticks: TickBatch) -> dict[str, Any]:
    columns = {
        "time": ticks.times,
        "value": ticks.values,
        "is_price": ticks.is_price,
        "trade": ticks.trade_ids,
    }
    if ticks.ranges is not None:
        columns |= {name: ticks.ranges[name] for name in ("open", "high", "low")}
        columns["has_price_range"] = ticks.ranges["is_price"]
    if ticks.quotes is not None:
        columns |= {"bid": ticks.quotes[:, 0], "ask": ticks.quotes[:, 1]}
    if ticks.channels is not None:
        columns |= {name: ticks.channels[name] for name in ("period", "is_open")}
    return {
        name: _shortened(np.ascontiguousarray(cells, _TYPES[name]))
        for name, cells in columns.items()
    }


def _take(columns: dict[str, Any], rows: Any) -> dict[str, Any]:
    """Some rows of each column. A shortened column stays as it is."""
    return {name: cells[rows] if len(cells) > 1 else cells for name, cells in columns.items()}


def encode(segment: Segment) -> Iterator[bytes]:
    """Yield as many stored segments as the ticks need, in order."""
    ticks = segment.ticks
    if not len(ticks):
        return
    codes = ticks.codes.astype(np.min_scalar_type(len(ticks.symbols)))  # a small type sorts faster
    order = np.argsort(codes, kind="stable")
    codes = codes[order]
    columns = _take(_columns(ticks), order)

    def pack(start: int, end: int) -> Iterator[bytes]:
        present, counts = np.unique(codes[start:end], return_counts=True)
        part = _take(columns, slice(start, end))
        header = {
            "grace": segment.grace,
            "ranges": segment.ranges,
            "seen": segment.seen,
            "symbols": [ticks.symbols[code] for code in present.tolist()],
            "counts": counts.tolist(),
            "columns": {name: len(cells) for name, cells in part.items()},
        }
        data = storage.pack(header, [storage.as_bytes(cells) for cells in part.values()])
        if len(data) <= MOST_BYTES or end - start == 1:
            yield data
        else:  # the symbols' names made the header too large
            middle = (start + end) // 2
            yield from pack(start, middle)
            yield from pack(middle, end)

    bytes_per_tick = sum(cells.itemsize for cells in columns.values() if len(cells) > 1)
    step = int(0.9 * MOST_BYTES) // max(bytes_per_tick, 1)  # a tenth is left for the header
    for start in range(0, len(codes), step):
        yield from pack(start, min(start + step, len(codes)))


def _batch(symbols: list[str], codes: Any, stored: dict[str, Any]) -> TickBatch:
    column = {name: np.broadcast_to(cells, codes.shape) for name, cells in stored.items()}
    ticks = TickBatch.of(
        symbols, codes, column["time"], column["value"], column["is_price"], column["trade"]
    )
    optional: dict[str, Any] = {}
    if "open" in column:
        optional["ranges"] = ranges_of(
            column["open"], column["high"], column["low"], column["has_price_range"]
        )
    if "bid" in column:
        optional["quotes"] = np.column_stack([column["bid"], column["ask"]])
    if "period" in column:
        channels = np.zeros(len(codes), CHANNEL)
        channels["period"] = column["period"]
        channels["is_open"] = column["is_open"]
        optional["channels"] = channels
    return dataclasses.replace(ticks, **optional)


def decode(data: bytes) -> Segment:
    _, header, body = storage.unpack(data)
    try:
        codes = np.repeat(np.arange(len(header["symbols"])), header["counts"])
        stored = {name: np.empty(size, _TYPES[name]) for name, size in header["columns"].items()}
        storage.fill([storage.as_bytes(cells) for cells in stored.values()], body)
        ticks = _batch(header["symbols"], codes, stored)
        return Segment(ticks, header["grace"], header["ranges"], header["seen"])
    except (KeyError, TypeError, ValueError):
        raise StateError("it is corrupt: it holds no ticks") from None
