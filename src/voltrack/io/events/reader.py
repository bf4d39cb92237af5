"""A file or a frame of events as a list of events. One bad row refuses them all."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from voltrack.engine.calendar import Event
from voltrack.errors import InputError
from voltrack.io.events import cells
from voltrack.io.files import names
from voltrack.io.files.cells.numbers import tidy
from voltrack.io.named_columns import Header, Rows, Warn, of_file, of_frame, words

# Each role's column names, with the best first.
_NAMES = {
    "symbol": ["symbol", "pattern", "ticker", "symbols", *sorted(names.SYMBOL)],
    "date": ["date", "exdate", "eventdate", *sorted(names.DATE - {"month", "period", "periode"})],
    "ts": ["ts", "timestamp", "datetime", "time", "eventtime", "when", *sorted(names.TIME)],
    "kind": ["kind", "eventkind", "eventtype", "type", "event", "action", "category", "typ", "art"],
    "value": ["value", "amount", "ratio", "hours", "wert", "valeur", "valor"],
}
_HEADER = Header("events", _NAMES, needed=[["symbol"], ["date", "ts"], ["kind"]])
_WITH_VALUE = ("split", "dividend", "closed")


def _events(rows: Rows, zone: str | None, date_order: str | None, warn: Warn) -> list[Event]:
    table = rows.cells
    if table.is_empty():
        return []
    kinds = np.array([kind.casefold() for kind in words(table["kind"])], object)
    written = tidy(table["value"])
    has_value = written.is_not_null().to_numpy()
    lasts_hours = has_value & (kinds == "closed")
    times, are_dates = cells.times(table, lasts_hours, zone, date_order, warn)
    is_unused = has_value & (~np.isin(kinds, _WITH_VALUE) | (lasts_hours & are_dates))
    if is_unused.any():
        row = int(is_unused.argmax())
        warn(
            f"ignored values such as that of {kinds[row]!r} on line {table['line'][row]}: only "
            "'split', 'dividend', and 'closed' at a time have a value"
        )
    used = written.set(pl.Series(is_unused), None)
    values = cells.values(table, used, kinds == "split", rows.separator)
    parts = (words(table["symbol"]), times.tolist(), are_dates.tolist(), kinds, values.tolist())
    events = []
    for line, symbol, time, is_date, kind, value in zip(table["line"], *parts, strict=True):
        try:
            if kind in ("split", "dividend") and math.isnan(value):
                raise InputError(f"the value of a {kind} is missing")
            if "\n" in symbol:  # a stray pair of quotes may have joined several rows
                raise InputError(f"the symbol {symbol[:40]!r} has a line break in it")
            events.append(
                Event.of(symbol, time, is_date, kind, None if math.isnan(value) else value)
            )
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    return events


def _refuse_if_cut(content: bytes, events: list[Event]) -> None:
    """Refuse a file that ends, with no line break, in the middle of a kind of its other rows."""
    last = events[-1].kind
    earlier = {event.kind for event in events[:-1]}
    if last in earlier or last in _WITH_VALUE or not content.lower().endswith(last.encode()):
        return
    for kind in sorted(earlier.union(_WITH_VALUE)):
        if kind.startswith(last) and kind[len(last)].isalpha():
            raise InputError(
                f"it seems cut short, as it ends in {last!r} and not in {kind!r}. If it is whole, "
                "end its last line with a line break"
            )


def read(source: Any, zone: str | None, date_order: str | None, warn: Warn) -> list[Event]:
    """Read a path, or a pandas or polars table. Errors and warnings start with its name."""
    is_path = isinstance(source, str | os.PathLike)
    name = os.fsdecode(source) if is_path else "events"

    def tell(line: str) -> None:
        warn(f"{name}: {line}")

    try:
        if not is_path:
            return _events(of_frame(source, _HEADER, tell), zone, date_order, tell)
        content = Path(name).read_bytes()
        if events := _events(of_file(content, _HEADER, tell), zone, date_order, tell):
            _refuse_if_cut(content, events)
        return events
    except OSError as error:
        raise InputError(f"{name}: it cannot be read: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
