"""A file of events as a list of events."""

import csv
from collections.abc import Callable

from voltrack.engine.calendar import Event
from voltrack.errors import InputError


def read_file(
    path: str, timezone: str | None, date_order: str | None, warn: Callable[[str], object]
) -> list[Event]:
    events = []
    try:
        with open(path, encoding="utf-8-sig", newline="") as text:
            rows = csv.DictReader(text)
            if not {"symbol", "kind"} <= set(rows.fieldnames or ()):
                raise InputError("it needs the columns symbol, date or ts, and kind")
            for row in rows:
                when = row.get("ts") or row.get("date")
                try:
                    value = float(row["value"]) if row.get("value") else None
                    events.append(Event.at(row["symbol"], when, row["kind"], value))
                except (InputError, ValueError) as error:
                    raise InputError(f"line {rows.line_num}: {error}") from None
    except (InputError, OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return events
