"""Warnings for arrays that can be learned, but are probably not what the caller meant."""

import warnings
from typing import Any

import numpy as np

from voltrack import arguments
from voltrack.errors import DataWarning, InputError
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints

ENOUGH = 20  # the chance that this many real returns are all rises is one in a million
_CALLER = 3  # the stack level of the code that called `track`


def warn_of_prices(returns: Floats) -> None:
    if len(returns) >= ENOUGH and returns.min() >= 0.0 and np.count_nonzero(returns) >= ENOUGH:
        warnings.warn(
            "no return is negative, so these look like prices. Pass their log returns, or give "
            "the prices to voltrack.track",
            DataWarning,
            stacklevel=_CALLER,
        )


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
