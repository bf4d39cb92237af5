"""The calendar: scheduled events, each for a symbol or for a pattern of symbols."""

import datetime as dt
import hashlib
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from voltrack import arguments
from voltrack.errors import InputError
from voltrack.kernels.ensemble.calendar import events as records
from voltrack.kernels.ensemble.calendar.actions import PLAIN_TO_SEE
from voltrack.kernels.ensemble.calendar.events import EVENT, LOOKBACK, NAME_WORDS, NO_EVENTS
from voltrack.kernels.limits import DAY, HOUR, NO_TIME
from voltrack.kernels.numeric.jit import Records

_TYPES = {"closed": records.CLOSED, "split": records.SPLIT, "dividend": records.DIVIDEND}
_VALUES = {"split": "the new shares for each old one, such as 4", "dividend": "the amount a share"}
_REST_OF_DAY = 12.0  # hours
_MOST_HOURS = LOOKBACK / HOUR
_NAME_BYTES = 8 * NAME_WORDS


class Event(NamedTuple):
    """One entry of a calendar. Make it with `Event.of`, which checks it."""

    symbol: str  # or a pattern, in which * stands for any text and ? for any one character
    time: int  # microseconds since 1970. For a date, its midnight in UTC
    is_date: bool
    kind: str  # in lower case, with single spaces
    value: float  # 0 for a kind that has none

    @classmethod
    def of(
        cls, symbol: str, time: int, is_date: bool, kind: str, value: float | None = None
    ) -> "Event":
        """Raises InputError if a part cannot be used. A value that the kind lacks is ignored."""
        if not (isinstance(symbol, str) and symbol):
            raise InputError(f"an event's symbol must be a name or a pattern, not {symbol!r}")
        if not (isinstance(kind, str) and kind.strip() and kind.strip().isprintable()):
            raise InputError(f"an event's kind must be words, such as 'earnings', not {kind!r}")
        kind = " ".join(kind.casefold().split())
        if kind in _VALUES:
            name = f"the value of a {kind} ({_VALUES[kind]})"
            value = arguments.between(name, value, 0.0, math.inf)
        elif kind == "closed" and not is_date:
            hours = _REST_OF_DAY if value is None else value
            value = arguments.between("the value of a closure (its hours)", hours, 0.0, _MOST_HOURS)
        else:
            value = 0.0
        return cls(symbol, time - time % DAY if is_date else time, is_date, kind, value)

    @classmethod
    def at(cls, symbol: str, when: Any, kind: str, value: float | None = None) -> "Event":
        """`Event.of`, for a time or a date as a user of the library gives it.

        A `datetime` at midnight in its own zone stands for its date, since pandas has no dates.
        """
        if isinstance(when, str):
            try:
                when = dt.datetime.fromisoformat(when)
            except ValueError:
                raise InputError(f"when must be a time or a date, not {when!r}") from None
        if isinstance(when, np.datetime64):
            when = when.astype("datetime64[us]").item()
        if isinstance(when, dt.datetime) and when == when and when.time() == dt.time():
            when = when.date()
        time = arguments.one_time(when, "when")
        if time == NO_TIME:
            raise InputError(f"when must be a time or a date, not {when!r}")
        is_date = isinstance(when, dt.date) and not isinstance(when, dt.datetime)
        return cls.of(symbol, time, is_date, kind, value)


def is_small_split(ratio: float) -> bool:
    return abs(math.log(ratio)) <= PLAIN_TO_SEE


def is_pattern(symbol: str) -> bool:
    return "*" in symbol or "?" in symbol


def matcher(pattern: str) -> re.Pattern[str]:
    """Use its `fullmatch`. Each star takes the first place that fits, so no match is slow."""
    first, *rest = (re.escape(part).replace(r"\?", ".") for part in pattern.split("*"))
    middle = "".join(f"(?>.*?{part})" for part in rest[:-1])
    return re.compile(first + middle + (f".*{rest[-1]}" if rest else ""), re.DOTALL)


def _record(event: Event) -> tuple[Any, ...]:
    text = event.kind.encode()
    # The kernel adds the number of an effect to the hash, so its lowest bits are left free.
    kind = int.from_bytes(hashlib.sha256(text).digest()[:7], "little") << 2
    name = text[:_NAME_BYTES].decode(errors="ignore").encode().ljust(_NAME_BYTES, b"\0")
    type_ = _TYPES.get(event.kind, records.NEWS)
    return event.time, event.is_date, type_, kind, event.value, np.frombuffer(name, "<i8")


def names_of(words: Any) -> Any:
    """The kinds' names from rows of `EVENT["name"]`, as an array of text, with None for none."""
    names = np.full(len(words), None, object)
    rows = np.flatnonzero(words[:, 0])
    texts = np.ascontiguousarray(words[rows], "<i8").view(f"S{_NAME_BYTES}").ravel()
    distinct, codes = np.unique(texts, return_inverse=True)
    names[rows] = np.array([text.decode() for text in distinct.tolist()], object)[codes]
    return names


def merged(*schedules: Records) -> Records:
    """One schedule with each of these events once. Its order does not depend on theirs."""
    events = np.concatenate([NO_EVENTS, *schedules])
    keys = [events[name] for name in ("value", "kind", "is_date", "time")]
    events = events[np.lexsort(keys)]
    is_new = np.ones(len(events), bool)
    is_new[1:] = events[1:] != events[:-1]
    return np.asarray(events[is_new])


def schedule_of(events: Iterable[Event]) -> Records:
    """These events as a schedule, whatever their symbols."""
    return merged(np.array([_record(event) for event in events], EVENT))


def since(schedule: Records, time: int) -> Records:
    """Without the events that can no longer act once a return at `time` has been learned."""
    if time == NO_TIME:
        return schedule
    return schedule[np.searchsorted(schedule["time"], time - LOOKBACK, "right") :]


class Calendar:
    """A set of events. It never changes, so threads may share it."""

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.events = tuple(dict.fromkeys(events))
        grouped: dict[str, list[Event]] = {}
        for event in self.events:
            grouped.setdefault(event.symbol, []).append(event)
        self._by_name = {name: schedule_of(own) for name, own in grouped.items()}
        self._patterns = {name: matcher(name) for name in grouped if is_pattern(name)}

    def __bool__(self) -> bool:
        return bool(self.events)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calendar) and set(self.events) == set(other.events)

    def __hash__(self) -> int:
        return hash(frozenset(self.events))

    def __repr__(self) -> str:
        return f"Calendar({len(self.events)} events)"

    def names_for(self, symbol: str) -> list[str]:
        """The symbols and the patterns of this calendar that apply to a symbol."""
        names = [name for name, pattern in self._patterns.items() if pattern.fullmatch(symbol)]
        if symbol in self._by_name and symbol not in self._patterns:
            names.append(symbol)
        return names

    def schedule_for(self, symbol: str) -> Records:
        """A symbol's events. Do not change the array, as other symbols may share it."""
        parts = [self._by_name[name] for name in self.names_for(symbol)]
        if len(parts) <= 1:
            return parts[0] if parts else NO_EVENTS
        return merged(*parts)


NO_CALENDAR = Calendar()
