"""An exchange's holidays, early closes and late opens, from the package exchange_calendars."""

from collections.abc import Iterable

from voltrack.engine.calendar import Event
from voltrack.errors import InputError


def closures(exchanges: Iterable[str]) -> list[Event]:
    for exchange in exchanges:
        raise InputError(f"--calendar {exchange}: exchange calendars are not read yet")
    return []
