"""Warnings about a calendar that does not fit a file's ticks."""

import re

from voltrack.engine.calendar import Calendar, Event, is_small_split
from voltrack.io.files import names
from voltrack.io.files.reader import FileContents
from voltrack.kernels.limits import NO_TIME

_MOST_NAMED = 5
# The column of prices, in the line that says what the reader chose.
_PRICE_COLUMN = re.compile(r" from (?:\d+ columns from )?'([^']*)'")


def some(symbols: list[str]) -> str:
    """The first few symbols in quotes, and a count of the others."""
    text = ", ".join(map(repr, symbols[:_MOST_NAMED]))
    if len(symbols) > _MOST_NAMED:
        text += f" and {len(symbols) - _MOST_NAMED} more"
    return text


def _needs_raw_prices(event: Event) -> bool:
    return event.kind == "dividend" or (event.kind == "split" and is_small_split(event.value))


def _adjustment_fault(contents: FileContents) -> str | None:
    """What goes wrong if dividends and small splits are given for these ticks."""
    if not contents.ticks.is_price.any():
        return "do not count, since the data holds returns and not prices"
    column = _PRICE_COLUMN.search(contents.description)
    if column and names.series_rank(column[1]) == names.ADJUSTED_CLOSE:
        return (
            f"count twice, since {column[1]!r} is adjusted already: leave them out, or name the "
            "raw prices with --price-column"
        )
    return None


def mismatches(calendar: Calendar, contents: FileContents) -> list[str]:
    """Return a warning for each way in which some events will not act as their author expects."""
    ticks = contents.ticks
    if not calendar:
        return []
    if (ticks.times == NO_TIME).all():
        return ["the calendar has no effect, since the data has no times"]
    warnings = []
    matched = {name for symbol in ticks.symbols for name in calendar.names_for(symbol)}
    if unmatched := sorted({event.symbol for event in calendar.events} - matched):
        warnings.append(
            f"the events of {some(unmatched)} match no symbol of the data, which has "
            + some(list(ticks.symbols))
        )
    adjusted = {event.symbol for event in calendar.events if _needs_raw_prices(event)} & matched
    if adjusted and (fault := _adjustment_fault(contents)):
        warnings.append(f"the dividends and small splits of {some(sorted(adjusted))} {fault}")
    return warnings
