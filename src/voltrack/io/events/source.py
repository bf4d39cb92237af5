"""Where a calendar comes from."""

from collections.abc import Callable
from dataclasses import dataclass

from voltrack.engine.calendar import Calendar
from voltrack.io.events import exchanges, reader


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
        events = exchanges.closures(self.exchanges)
        if self.events is not None:
            events += reader.read_file(str(self.events), self.timezone, self.date_order, warn)
        return Calendar(events)
