"""Ticks as stored: the segments of the log that a checkpoint writes between snapshots.

The header lists the `symbols` and their `counts`, and each column's name and length. The body has
the columns, with each symbol's ticks together. A column of one value holds it once.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from voltrack.engine import storage
from voltrack.engine.ticks import CHANNEL, TickBatch, ranges_of
from voltrack.errors import StateError

MOST_BYTES = 200_000  # of one segment, which fits the smallest message that a state topic allows
_TYPES = {
    **{"time": "<i8", "value": "<f8", "is_price": "?", "trade": "<i8"},
    **{"open": "<f8", "high": "<f8", "low": "<f8", "has_price_range": "?"},
    **{"bid": "<f8", "ask": "<f8", "period": "<i8", "is_open": "?"},
}


class Segment(NamedTuple):
    """Ticks, and the settings under which they were learned that no snapshot holds."""

    ticks: TickBatch
    grace: int
    ranges: bool
    seen: float  # the wall-clock time by which they had arrived


def _columns(ticks: TickBatch) -> dict[str, Any]:
    columns = {"time": ticks.times, "value": ticks.values, "is_price": ticks.is_price}
    columns["trade"] = ticks.trade_ids
    if ticks.ranges is not None:
        columns |= {name: ticks.ranges[name] for name in ("open", "high", "low")}
        columns["has_price_range"] = ticks.ranges["is_price"]
    if ticks.quotes is not None:
        columns |= {"bid": ticks.quotes[:, 0], "ask": ticks.quotes[:, 1]}
    if ticks.channels is not None:
        columns |= {name: ticks.channels[name] for name in ("period", "is_open")}
    columns = {name: np.ascontiguousarray(cells, _TYPES[name]) for name, cells in columns.items()}
    bits = {name: cells.view(f"u{cells.itemsize}") for name, cells in columns.items()}
    return {n: c[:1] if (bits[n] == bits[n][0]).all() else c for n, c in columns.items()}


def encode(segment: Segment) -> Iterator[bytes]:
    """As many stored segments as the ticks need, in order."""
    ticks, *settings = segment
    if not len(ticks):
        return
    codes = ticks.codes.astype(np.min_scalar_type(len(ticks.symbols)))  # which sorts faster
    order = np.argsort(codes, kind="stable")
    columns = {name: c[order] if len(c) > 1 else c for name, c in _columns(ticks).items()}
    codes = codes[order]
    width = sum(c.itemsize for c in columns.values() if len(c) > 1)

    def parts(start: int, end: int) -> Iterator[bytes]:
        present, counts = np.unique(codes[start:end], return_counts=True)
        own = {name: c[start:end] if len(c) > 1 else c for name, c in columns.items()}
        header: dict[str, Any] = dict(zip(Segment._fields[1:], settings, strict=True))
        header |= {"symbols": [ticks.symbols[i] for i in present.tolist()]}
        header |= {"counts": counts.tolist(), "columns": {n: len(c) for n, c in own.items()}}
        data = storage.pack(header, [storage.as_bytes(cells) for cells in own.values()])
        if len(data) <= MOST_BYTES or end - start == 1:
            yield data
        else:  # the symbols' names took too much of it
            yield from parts(start, (start + end) // 2)
            yield from parts((start + end) // 2, end)

    step = int(0.9 * MOST_BYTES) // max(width, 1)
    for start in range(0, len(codes), step):
        yield from parts(start, min(start + step, len(codes)))


def decode(data: bytes) -> Segment:
    _, header, body = storage.unpack(data)
    try:
        codes = np.repeat(np.arange(len(header["symbols"])), header["counts"])
        stored = {name: np.empty(size, _TYPES[name]) for name, size in header["columns"].items()}
        storage.fill([storage.as_bytes(cells) for cells in stored.values()], body)
        c = {name: np.broadcast_to(cells, codes.shape) for name, cells in stored.items()}
        ticks = TickBatch.of(
            header["symbols"], codes, c["time"], c["value"], c["is_price"], c["trade"]
        )
        more: dict[str, Any] = {}
        if "open" in c:
            more["ranges"] = ranges_of(c["open"], c["high"], c["low"], c["has_price_range"])
        if "bid" in c:
            more["quotes"] = np.column_stack([c["bid"], c["ask"]])
        if "period" in c:
            more["channels"] = channels = np.zeros(len(codes), CHANNEL)
            channels["period"] = c["period"]
            channels["is_open"] = c["is_open"]
        settings = (header[name] for name in Segment._fields[1:])
        return Segment(dataclasses.replace(ticks, **more), *settings)
    except (KeyError, TypeError, ValueError):
        raise StateError("it is corrupt: it holds no ticks") from None
