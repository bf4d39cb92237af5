"""Checks of the library's inputs, and warnings for those that are probably not what was meant."""

import collections
import decimal
import math
import numbers
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from voltrack import arguments
from voltrack.engine.calendar import Event, is_small_split
from voltrack.errors import DataWarning, InputError
from voltrack.kernels.ensemble import tracker
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints

ENOUGH = tracker.MANY_RISES
_NUMBERS = (float, numbers.Real, decimal.Decimal)  # the first is the quickest to check
_MOST_LISTED = 10  # symbols in one message
_CALLER = 3  # the stack level of the code that called `track` or `learn_one`
_PRICES = (
    "no return is negative, so these look like prices. Pass their log returns, or give the prices "
    "to voltrack.track"
)
_OF_FLAGS = {
    tracker.HALT: (
        "the price has stood still for so long that it looks like a halt. The forecasts are held "
        "until a return is not zero"
    ),
    tracker.SCALED_TIMES: (
        'every "ts" is within seconds of 1970, as if it had been scaled. Do not let a scaler, '
        "such as river's StandardScaler, change the times or the ranges"
    ),
    tracker.NO_FALLS: _PRICES,
}


def warn_of_prices(returns: Floats) -> None:
    if len(returns) >= ENOUGH and returns.min() >= 0.0 and np.count_nonzero(returns) >= ENOUGH:
        warnings.warn(_PRICES, DataWarning, stacklevel=_CALLER)


def warn_of_flags(flags: Ints, symbols: Sequence[str] | None = None) -> None:
    """Warn once of each doubt that these ticks raised. `symbols` has the symbol of each tick."""
    if not flags.any():
        return
    for flag, text in _OF_FLAGS.items():
        if flag == tracker.NO_FALLS and len(flags) >= ENOUGH and symbols is None:
            continue  # `warn_of_prices` has judged the whole array
        raised = np.flatnonzero(flags & flag)
        if len(raised):
            whose = f"for {symbols[raised[0]]!r}, " if symbols else ""
            warnings.warn(whose + text, DataWarning, stacklevel=_CALLER)


def event(symbol: str, when: Any, kind: str, value: float | None) -> Event:
    """An event for a tracker that learns returns, and never sees a price."""
    found = Event.at(symbol, when, kind, value)
    if found.kind == "dividend" or (found.kind == "split" and is_small_split(found.value)):
        raise InputError(
            "a dividend or a small split can only adjust a price, and a tracker learns returns: "
            "adjust the return yourself, or give the prices and the events to voltrack.track"
        )
    return found


def times_of(returns: Any, ts: Any, count: int) -> Ints:
    """`ts`, which must be valid, or else a pandas index of times, if that is valid."""
    return times_to_check(returns, ts, count) if ts is None else arguments.many_times(ts, count)


def times_to_check(returns: Any, ts: Any, count: int) -> Ints:
    """The times whose order is checked: `ts`, or else a pandas index of times.

    If these are not valid times, every time is NO_TIME, and no error is raised.
    """
    index = getattr(returns, "index", None)
    if ts is None and getattr(getattr(index, "dtype", None), "kind", None) == "M":
        ts = index
    try:
        return arguments.many_times(ts, count)
    except (InputError, TypeError):
        return np.full(count, NO_TIME)


def warn_of_disorder(times: Ints, symbols: Ints | None = None) -> None:
    """Warn if the times run backwards. With `symbols`, each symbol is checked separately."""
    if not (times[1:] < times[:-1]).any():
        return
    rows = np.flatnonzero(times != NO_TIME)
    symbols = np.zeros(len(times), np.int64) if symbols is None else symbols
    rows = rows[np.argsort(symbols[rows], kind="stable")]
    is_earlier = np.diff(times[rows]) < 0
    is_same_symbol = np.diff(symbols[rows]) == 0
    back = rows[1:][is_earlier & is_same_symbol]
    if len(back):
        warnings.warn(
            f"the times run backwards, first at position {back.min()}. Returns are learned in "
            "the order given, so sort them oldest first",
            DataWarning,
            stacklevel=_CALLER,
        )


def listed(symbols: Sequence[str]) -> str:
    more = len(symbols) - _MOST_LISTED
    return ", ".join(map(repr, symbols[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")


def check_symbols(names: Iterable[Any]) -> None:
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"a symbol must be a string, not {name!r}")


def distinct(symbols: Iterable[str]) -> list[str]:
    """The symbols as a list. Each must be a string, and come once."""
    if isinstance(symbols, str) or not isinstance(symbols, Iterable):
        raise InputError(f"symbols must be a list of names, not {symbols!r}")
    names = list(symbols)
    check_symbols(names)
    repeated = [name for name, count in collections.Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"each symbol must come once, which is not so for {listed(repeated)}")
    return [str(name) for name in names]


def positions(held: Any) -> tuple[list[str], Floats]:
    """The symbols and the values of a dict, or of a pandas series."""
    if not hasattr(held, "items"):
        raise InputError(
            f"positions must map each symbol to a value, such as {{'A': 1e6}}, not {held!r:.60}"
        )
    pairs = list(held.items())
    for symbol, value in pairs:
        is_number = isinstance(value, _NUMBERS)
        if isinstance(value, bool) or not (is_number and math.isfinite(value)):
            raise InputError(f"the position in {symbol!r} must be a finite number, not {value!r}")
    symbols = distinct([symbol for symbol, _ in pairs])
    return symbols, np.array([value for _, value in pairs], np.float64)


def warn_of_positions(young: Sequence[str], stale: Sequence[str]) -> None:
    if young:
        text = (
            f"too few returns to trust the correlations of {listed(young)}, so the risk is cautious"
        )
        warnings.warn(text, DataWarning, stacklevel=_CALLER)
    if stale:
        text = f"no recent return of {listed(stale)}, so the risk rests on the last forecast"
        warnings.warn(text, DataWarning, stacklevel=_CALLER)
