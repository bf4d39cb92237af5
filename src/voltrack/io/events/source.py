"""Where a calendar comes from."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from voltrack.engine.calendar import Calendar
from voltrack.errors import InputError
from voltrack.io.events import exchanges, reader

MOST_EVENTS = 10_000  # for one symbol or pattern, since a symbol's snapshot holds its events


@dataclass(frozen=True)
class CalendarSource:
    """A file of events and some exchanges. The source is false if it has neither."""

    events: str | None = None  # the file's path
    exchanges: tuple[str, ...] = ()  # each is CODE or PATTERN=CODE
    timezone: str | None = None  # the zone of the file's times that have none. None means UTC
    date_order: str | None = None  # used only if the file's dates fit several orders

    def __bool__(self) -> bool:
        return self.events is not None or bool(self.exchanges)

    def read(self, warn: Callable[[str], object]) -> Calendar:
        """Read the file as it is now. Raises InputError, which names the cause."""
        return read_calendar(self.events, self.exchanges, self.timezone, self.date_order, warn)


def read_calendar(
    table: Any,
    codes: Sequence[str],
    timezone: str | None,
    date_order: str | None,
    warn: Callable[[str], object],
) -> Calendar:
    """Join the exchanges' closures and the events in `table`, which is a path, a frame or None."""
    events = exchanges.closures(codes, warn)
    if table is not None:
        events += reader.read(table, timezone, date_order, warn)
    for name, count in Counter(event.symbol for event in set(events)).most_common(1):
        if count > MOST_EVENTS:
            raise InputError(
                f"the calendar has {count:,} events for {name!r}, and the limit for one symbol or "
                f"pattern is {MOST_EVENTS:,}"
            )
    return Calendar(events)
