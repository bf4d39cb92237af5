"""Checks of the arguments that callers pass. Kernels check nothing, so these run first."""

import datetime as dt
import math
import numbers
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from voltrack.errors import InputError
from voltrack.kernels.limits import MAX_RETURN, MAX_TIME, MIN_TIME, NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Floats, Ints

T = TypeVar("T")

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MICROSECOND = dt.timedelta(microseconds=1)
_A_RETURN = "a finite number below {:g} in size"
_A_TIME = "a datetime or epoch seconds, within the years 1 to 9999"


def _real(value: Any) -> float:
    """The value as a float, or NaN if it is not a number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Number):
        return math.nan
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return math.nan


def whole(name: str, value: Any, least: int, most: int = 10**9) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        raise InputError(f"{name} must be from {least} to {most}, not {value}")
    return int(value)


def between(name: str, value: Any, above: float, most: float) -> float:
    number = _real(value)
    if not (above < number <= most and math.isfinite(number)):
        limit = f" and at most {most:g}" if most < math.inf else ""
        raise InputError(f"{name} must be a number above {above:g}{limit}, not {value!r}")
    return number


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, options: Mapping[str, T]) -> T:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return options[value]


def one_return(value: Any) -> float:
    number = _real(value)
    if not abs(number) <= MAX_RETURN:
        shown = None if isinstance(value, dict) else value  # learn_one(x, None)
        raise InputError(f"a return must be {_A_RETURN.format(MAX_RETURN)}, not {shown!r}")
    return number


def _one_column(values: Any) -> Any:
    """If `values` is a table with one column, return that column. Otherwise return `values`."""
    shape: Any = getattr(values, "shape", ())
    if len(shape) != 2 or shape[1] != 1:
        return values
    return values.reshape(-1) if np.ma.isMaskedArray(values) else np.asarray(values)[:, 0]


def _refuse_masked(what: str, values: Any) -> None:
    """Refuse masked values, because numpy would silently drop the mask and use them."""
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        raise InputError(f"{what} at position {int(values.mask.argmax())} is masked: leave it out")


def many_returns(values: Any, largest: float = MAX_RETURN) -> Floats:
    """A contiguous array of doubles, from an array, a series, a column or any iterable."""
    values = _one_column(values)
    _refuse_masked("the return", values)
    if not hasattr(values, "__len__") and hasattr(values, "__iter__"):
        values = list(values)
    array = np.asarray(values)
    if array.ndim != 1:
        raise InputError(f"returns must be one sequence of numbers, not of shape {array.shape}")
    if array.dtype.kind in "fiu":
        is_usable = array.dtype == np.float64 and array.flags.carray
        returns = array if is_usable else np.array(array, np.float64)
    else:
        returns = np.array([_real(value) for value in values], np.float64)
    usable = np.abs(returns) <= largest
    if not usable.all():
        i = int(usable.argmin())
        wanted = _A_RETURN.format(largest)
        raise InputError(f"the return at position {i} must be {wanted}, not {list(values)[i]}")
    return returns


def one_time(value: Any, name: str = "ts") -> int:
    """Microseconds since 1970. A datetime with no zone is in UTC."""
    if value is None:
        return NO_TIME
    if type(value) is not float and type(value) is not int:
        if isinstance(value, np.datetime64):
            return int(many_times(np.array([value]), 1)[0])
        if isinstance(value, dt.date) and value == value:  # pandas' NaT is not equal to itself
            if not isinstance(value, dt.datetime):
                value = dt.datetime(value.year, value.month, value.day)
            aware = value if value.tzinfo else value.replace(tzinfo=dt.UTC)
            return int(dt.datetime.__sub__(aware, _EPOCH) // _MICROSECOND)
    seconds = value if type(value) is float else _real(value)
    if not MIN_TIME <= seconds * SECOND <= MAX_TIME:
        raise InputError(f"{name} must be {_A_TIME}, not {value!r}")
    return round(seconds * SECOND)


def many_times(values: Any, count: int) -> Ints:
    if values is None:
        return np.full(count, NO_TIME)
    values = _one_column(values)
    _refuse_masked("ts", values)
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:  # pandas, with a zone
        values = values.to_numpy("datetime64[us]")
    array = np.asarray(values if hasattr(values, "__len__") else list(values))
    if array.shape != (count,):
        raise InputError(f"ts must hold one time for each of the {count} returns")
    if array.dtype.kind == "M":
        times = array.astype("datetime64[us]").astype(np.int64)
    elif array.dtype.kind in "fiu":
        times = np.rint(array.astype(np.float64) * SECOND)
    else:
        return np.array([one_time(value) for value in array.tolist()], np.int64)
    usable = (times >= MIN_TIME) & (times <= MAX_TIME)
    if not usable.all():
        i = int(usable.argmin())
        raise InputError(f"ts at position {i} must be {_A_TIME}, not {array[i]}")
    return times.astype(np.int64)


def one_range(name: str, value: Any) -> float:
    """Check an open, a high or a low. Both None and NaN mean that it is missing."""
    if value is None:
        return math.nan
    if math.isnan(number := _real(value)) and not isinstance(value, float | np.floating):
        raise InputError(f"{name} must be a number, or None if it is missing, not {value!r}")
    return number


def many_ranges(count: int, opens: Any, highs: Any, lows: Any) -> Floats:
    """A row of (open, high, low) for each return, or no rows if none of the three is given."""
    columns = {"open_returns": opens, "high_returns": highs, "low_returns": lows}
    given = {name: values for name, values in columns.items() if values is not None}
    ranges = np.full((count if given else 0, len(columns)), math.nan)
    for name, column in given.items():
        values = _one_column(column)
        if np.ma.isMaskedArray(values):
            values = values.tolist()  # with None for a masked value
        array = np.asarray(values if hasattr(values, "__len__") else list(values))
        if array.shape != (count,):
            raise InputError(f"{name} must hold one value for each of the {count} returns")
        is_plain = array.dtype.kind in "fiu"
        cells = array if is_plain else [one_range(name, value) for value in array.tolist()]
        ranges[:, list(columns).index(name)] = cells
    return ranges
