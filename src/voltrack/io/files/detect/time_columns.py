"""Which columns hold the time. Their values must make sense as times, taken together."""

import time

import numpy as np

from voltrack.errors import InputError
from voltrack.io.files import names
from voltrack.io.files.cells import dates
from voltrack.io.files.detect import series
from voltrack.io.files.detect.columns import Columns
from voltrack.io.files.table import CLOCK, DATE, EMPTY, NUMBER, label
from voltrack.kernels.limits import DAY, NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Ints

_NAMES = names.DATE | names.TIME
_HAS_CLOCK = r"\d:\d|\d{10}"
# For each part of a time: its usual column names, its lowest value and its highest value.
_DATE_PARTS = (("year yr yyyy", 1800, 2200), ("month mon mo mm", 1, 12), ("day dd", 1, 31))
_CLOCK_PARTS = (("hour hr hh", 0, 24), ("minute min mm", 0, 59), ("second sec ss", 0, 60))


def sample_times(columns: Columns, parts: list[int]) -> Ints:
    """Parse the sample's times from these columns.

    The date order that parses the most cells wins. In a tie, one that sorts the times wins.
    """
    if (key := tuple(parts)) not in columns.times:
        cells = dates.joined([columns.cells[i] for i in parts])
        unit = columns.options.time_unit
        times = [t["time"] for t in dates.parse_times(cells, (dates.MONTHLY, *dates.ORDERS), unit)]
        columns.times[key] = min(
            times, key=lambda t: ((t == NO_TIME).sum(), not series.in_order(t[t != NO_TIME]))
        )
    return columns.times[key]


def _may_count_from_midnight(columns: Columns, i: int) -> bool:
    """Whether a column of numbers that parse as dates could just as well hold times of day."""
    values = columns.known(i)
    if columns.kinds[i] != NUMBER or columns.options.time_unit or not len(values):
        return False
    if dates.SPREADSHEET_DAYS[0] < np.median(values) < dates.SPREADSHEET_DAYS[1]:
        is_minutes = np.median(np.abs((values * 1440.0 + 0.5) % 1.0 - 0.5)) < 0.02
        return not (is_minutes or names.is_named(columns.names[i], names.DATE))
    times = sample_times(columns, [i])
    is_daily = (np.diff(times[times != NO_TIME]) % DAY == 0).sum() >= 0.8 * (len(values) - 1)
    return bool(1e7 <= values.max() < 2.4e8 and not is_daily)


def _holds_times(columns: Columns, i: int) -> bool:
    """Whether a column holds times.

    A column of numbers must run one way, or be named as a time and be too large for prices.
    """
    name = columns.names[i]
    values = columns.known(i)
    if columns.kinds[i] != NUMBER or not len(values):
        return columns.kinds[i] == DATE
    size = np.median(np.abs(values))
    is_named = names.is_named(name, _NAMES)
    is_date = 180_000 < size < 210_000 or 1.8e7 < size < 2.1e7  # such as 202401 or 20240102
    is_epoch = size > (3e11 if name else 3e8)
    if not is_named and not (series.in_order(values) and (is_date or is_epoch)):
        return False
    times = sample_times(columns, [i])
    fits = (times != NO_TIME) & (is_named | (times < (time.time() + 4e7) * SECOND))
    is_timelike = size > 1e7 or series.in_order(values)
    return 2 * fits.sum() > len(values) and is_timelike and not _may_count_from_midnight(columns, i)


def _part_columns(
    columns: Columns, kinds: tuple[tuple[str, int, int], ...], after: int | None
) -> list[int]:
    """Find the columns of year, month and day, or of hour, minute and second.

    Each column is named as its part, or else comes right after the previous part.
    """
    found: list[int] = []
    spelled = {i: "".join(names.words(columns.names[i])) for i in columns.free}
    for words, low, high in kinds:
        named = [i for i in spelled if spelled[i] in words.split() and i not in found]
        beside = [i for i in spelled if after in (None, i - 1) and not names.is_known(spelled[i])]
        for i in named + beside:
            values = columns.known(i)
            is_whole = (values == np.floor(values)).all() or (i in named and high == 60)
            if len(values) and is_whole and ((low <= values) & (values <= high)).all():
                found.append(i)
                after = i
                break
        else:
            break
    if all(spelled[i] in kind[0].split() for i, kind in zip(found, kinds, strict=False)):
        return found
    fewest = 3 if kinds is _DATE_PARTS else 2
    return found if len(found) >= fewest else []


def _is_clock(columns: Columns, i: int) -> bool:
    """Whether a column holds times of day, with colons or as numbers such as 093000."""
    is_named = names.is_named(columns.names[i], names.TIME) and columns.kinds[i] == NUMBER
    is_number = is_named and columns.cells[i].drop_nulls().str.contains(r"^\d{1,6}$").all()
    return bool(columns.kinds[i] == CLOCK or (is_number and not _is_ticker(columns, i)))


def _is_ticker(columns: Columns, i: int) -> bool:
    """Whether a column with a name such as T or DAY is a ticker."""
    is_short = len(columns.names[i]) <= 4 and columns.names[i].lower() not in ("date", "time")
    return is_short and (columns.look(i) == "returns" or columns.wanders(i))


def _named_as_times(columns: Columns) -> list[int]:
    named = [i for i in columns.free if names.is_named(columns.names[i], _NAMES)]
    return [i for i in named if not _is_ticker(columns, i)]


def _with_clock(columns: Columns, date: list[int], others: list[int]) -> list[int]:
    """Return the date's columns, followed by those of the time of day if there are any.

    If one of `others` holds whole timestamps on the same days, return that column instead.
    """
    days = sample_times(columns, date)
    cells = columns.cells
    for i in others:
        times = sample_times(columns, [i])
        if cells[i].str.contains(_HAS_CLOCK).any() and np.median(np.abs(times - days)) < 2 * DAY:
            return [i]
    if clocks := [i for i in columns.free if _is_clock(columns, i)]:
        return [*date, clocks[0]]
    clock = _part_columns(columns, _CLOCK_PARTS, max(date))
    beside = max(date) + 1
    if clock and names.words(columns.names[clock[0]]) in (("hour",), ("hr",), ("hh",)):
        return date + clock
    if not clock and beside in columns.free[:-1] and not columns.names[beside]:
        clock = [beside] if cells[beside].str.contains(r"^\d{3,6}$").all() else []
    times = sample_times(columns, date + clock)
    is_finer = (
        len(set(times)) > len(set(days)) and (times == NO_TIME).sum() <= (days == NO_TIME).sum()
    )
    return date + clock if is_finer and series.in_order(times[times != NO_TIME]) else date


def choose(columns: Columns) -> tuple[list[int], list[int]]:
    """Return the columns whose joined cells are the time, and then any other columns of times."""
    if given := columns.options.time_column:
        wanted = [columns.find("--time-column", name)[0] for name in given if name != "none"]
        # With "none", the columns that are named as times must not be taken for series.
        columns.take(wanted or _named_as_times(columns))
        return wanted, []

    def doubt(i: int) -> tuple[bool, ...]:
        """The reasons against a column, with the strongest first."""
        name = columns.names[i]
        steps = np.diff(columns.known(i))
        is_named = names.is_named(name, _NAMES)
        is_unnamed_number = not is_named and columns.kinds[i] != DATE
        is_constant = bool(name) and columns.cells[i].n_unique() == 1
        is_serial = bool(len(steps) and (steps == 1).all())
        return (
            _is_clock(columns, i),
            not names.is_exactly(name, _NAMES),
            not is_named,
            is_unnamed_number,
            is_constant,
            is_serial,
        )

    found = sorted((i for i in columns.free if _holds_times(columns, i)), key=doubt)
    if not found and len(date := _part_columns(columns, _DATE_PARTS, None)) > 1:
        columns.take(date)
        return columns.take(_with_clock(columns, date, []) if len(date) == 3 else date), []
    if found:
        columns.take(found[:1])
        others = [i for i in found[1:] if not _is_clock(columns, i)]
        has_clock = columns.cells[found[0]].str.contains(_HAS_CLOCK).any()
        chosen = found[:1] if has_clock else _with_clock(columns, found[:1], others)
        columns.take(chosen + others + [i for i in columns.free if _is_clock(columns, i)])
        return chosen, [i for i in others if i not in chosen]

    # No column holds times. Read one that is named as a time, so that the error shows a cell.
    named = _named_as_times(columns)
    named += [i for i in columns.free if columns.kinds[i] == CLOCK]
    named = columns.take([i for i in named if columns.kinds[i] != EMPTY])
    if named and _may_count_from_midnight(columns, named[0]):
        raise InputError(
            f"{label(columns.table, named[0])} may count from midnight: pass --time-column none to "
            f"go without times, or --time-column {named[0] + 1} if it holds dates or epochs"
        )
    if named and not columns.counts_rows(named[0]):
        return named[:1], []
    return [], []
