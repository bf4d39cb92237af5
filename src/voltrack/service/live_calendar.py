"""The calendar that is in force in a running loop, and the log's lines about its events."""

import logging
import time
from collections.abc import Collection, Iterator

import numpy as np

from voltrack.engine.calendar import Calendar, Event
from voltrack.engine.engine import Engine
from voltrack.io import epochs
from voltrack.kernels.limits import NO_TIME
from voltrack.service.engines import Engines
from voltrack.service.file_watcher import FileWatcher

log = logging.getLogger(__name__)

_NAMED = 3  # how many events or symbols a line names
# A symbol counts as unknown only when the number of symbols has stayed the same for this long. So
# the symbols that a start is about to restore or to read are not reported.
_STEADY_SECONDS = 3.0


class LiveCalendar:
    """Takes each new calendar from a watcher. Only the loop's thread may use it."""

    def __init__(self, watcher: FileWatcher[Calendar], engines: Engines) -> None:
        self.in_force = watcher.value
        self._watcher = watcher
        self._engines = engines
        self._last_read = watcher.value
        # The symbols and the patterns that have not been compared with the known symbols yet.
        self._unchecked = {event.symbol for event in self.in_force.events}
        self._symbol_count = 0
        self._steady_since = time.monotonic()

    def update(self) -> bool:
        """Return whether `in_force` has just changed. The caller must then give it to each engine.

        Call this between batches. It reads no file.
        """
        latest = self._watcher.value
        is_changed = latest is not self._last_read and latest != self.in_force
        self._last_read = latest
        if is_changed:
            self._adopt(latest)
        if self._is_steady() and self._unchecked:
            self._log_unknown()
        return is_changed

    def _adopt(self, calendar: Calendar) -> None:
        old = set(self.in_force.events)
        added = [event for event in calendar.events if event not in old]
        removed = len(old) + len(added) - len(calendar.events)
        self.in_force = calendar
        log.info("the calendar has changed: %d events added, %d removed", len(added), removed)
        self._log_late(added)
        self._unchecked &= {event.symbol for event in calendar.events}
        self._unchecked |= {event.symbol for event in added}

    def _is_steady(self) -> bool:
        count = len(self._engines)
        if count != self._symbol_count:
            self._symbol_count = count
            self._steady_since = time.monotonic()
        return count > 0 and time.monotonic() - self._steady_since >= _STEADY_SECONDS

    def _matches(self, names: Collection[str]) -> Iterator[tuple[str, Engine, str]]:
        """Yield each of these symbols or patterns, with each engine and symbol that it matches."""
        for engine in self._engines.all():
            for symbol in engine.symbols():
                for name in self.in_force.names_for(symbol):
                    if name in names:
                        yield name, engine, symbol

    def _log_late(self, added: list[Event]) -> None:
        learned_to: dict[str, int] = {}  # for a pattern, the time of its most advanced symbol
        for name, engine, symbol in self._matches({event.symbol for event in added}):
            learned_to[name] = max(learned_to.get(name, NO_TIME), engine.time_of(symbol))
        late = [event for event in added if _is_late(event, learned_to.get(event.symbol, NO_TIME))]
        if late:
            log.warning(
                "these new events come too late to count in full, because their symbols have "
                "already learned past them: %s",
                _listed([_described(event) for event in late[:_NAMED]], len(late)),
            )

    def _log_unknown(self) -> None:
        known = {name for name, _, _ in self._matches(self._unchecked)}
        unknown = sorted(self._unchecked - known)
        self._unchecked = set()
        if unknown:
            log.warning(
                "the calendar names symbols that this instance does not know: %s. Another instance "
                "may hold them, or their first ticks may be still to come",
                _listed([repr(name) for name in unknown[:_NAMED]], len(unknown)),
            )


def _is_late(event: Event, learned_to: int) -> bool:
    if learned_to == NO_TIME:
        return False
    # A daily return may have its date's midnight as its time.
    return event.time <= learned_to if event.is_date else event.time < learned_to


def _described(event: Event) -> str:
    when = str(epochs.to_text(np.array([event.time]))[0])
    if event.is_date:
        return f"{event.kind!r} of {event.symbol!r} on {when.partition('T')[0]}"
    return f"{event.kind!r} of {event.symbol!r} at {when}"


def _listed(named: list[str], total: int) -> str:
    rest = total - len(named)
    return ", ".join(named) + (f" and {rest} more" if rest else "")
