"""The one file reader: any table in, ticks out, oldest first."""

import zoneinfo
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError
from voltrack.io.files import left_out, quotes, ranges, venues
from voltrack.io.files.detect import bars, mixed_series, series, splits
from voltrack.io.files.detect.roles import Roles, choose_roles
from voltrack.io.files.observations import Observations
from voltrack.io.files.options import FileFormat
from voltrack.io.files.scan import observe
from voltrack.io.files.sources import open_table
from voltrack.io.files.table import Table, label, listing
from voltrack.io.mids import mids
from voltrack.kernels.limits import MAX_RETURN
from voltrack.kernels.numeric.jit import Floats

_MAX_NAMED = 10  # skipped values that get a warning each
# The reader tells prices from returns by the first values of the first symbols.
_JUDGED_VALUES = 5000
_JUDGED_SYMBOLS = 100


class FileContents(NamedTuple):
    """A file's ticks and the reader's remarks. The ticks are all prices, quotes or returns."""

    ticks: TickBatch
    description: str  # what the reader chose
    warnings: list[str]  # what the reader skipped


def _first_values(seen: Observations) -> list[Floats]:
    """Return the first values of each of the first symbols."""
    count = _JUDGED_VALUES * _JUDGED_SYMBOLS
    symbols = seen.symbols[:count]
    values = seen.values[:count]
    codes = np.unique(symbols)[:_JUDGED_SYMBOLS]
    return [values[symbols == code][:_JUDGED_VALUES] for code in codes]


def _contents(seen: Observations, table: Table, roles: Roles, options: FileFormat) -> FileContents:
    """Turn the observations into ticks, with their quotes or ranges, and describe them."""
    names = seen.names
    symbols = seen.symbols
    values = seen.values
    width = len(roles.values)
    first = label(table, next(iter(roles.values)))
    where = first if width == 1 else f"{width} columns from {first} on"
    is_given = options.price_column or options.return_column
    kind = options.kind or (roles.kind if is_given else None)
    if (sides := quotes.read(table, roles, seen)) is not None:
        kind = "quotes"
        values = mids(sides)
        where += f" and {label(table, roles.ask or 0)}"
    elif kind is None:
        kind = series.decide_kind(
            _first_values(seen), roles.kind, where, bool(options.symbol_column)
        )
    whose = repr(names[0]) if len(names) == 1 else f"{len(names)} symbols"
    if roles.symbol is not None:
        whose += f" in {label(table, roles.symbol)}"
    notes = [f"{len(values)} {kind} of {whose} from {where}", *seen.notes]
    is_price = kind != "returns"
    column_bars = []
    if sides is None:
        column_bars = bars.of_series(roles.sample, list(roles.values), is_price)
    found = [bar for bar in column_bars if bar]
    extremes = None
    if found and options.ranges:
        extremes = ranges.read(table, column_bars, seen, is_price)
        sources = listing(table, (i for i in found[0][:3] if i is not None))
        if len(found) > 1:
            sources += " and the like"
        notes.append(f"ranges from {sources}")
    unused, others = left_out.columns(table, roles, found)
    lines = seen.lines[seen.rows]
    warnings = seen.warnings + others + mixed_series.overlap_warnings(seen)
    ticks = TickBatch.of(
        names, symbols, seen.times, values, is_price, origins=lines, ranges=extremes, quotes=sides
    )
    return FileContents(ticks, "; ".join(notes + unused), warnings)


def _without_impossible(contents: FileContents) -> FileContents:
    """Drop prices of zero or less, and numbers too large to use, naming their lines."""
    ticks = contents.ticks
    if ticks.quotes is not None:  # the sampler checks quotes, as it does in the service
        if np.isnan(ticks.values).all():
            raise InputError("none of its quotes has both a bid and an ask above zero")
        return contents
    values = ticks.values
    is_price = ticks.is_price[0]
    usable = (values > 0.0) & (values < np.inf) if is_price else np.abs(values) <= MAX_RETURN
    if usable.all():
        return contents
    bad = np.flatnonzero(~usable)
    kind = "price" if is_price else "return"
    warnings = []
    for i in bad[:_MAX_NAMED]:
        fault = "not above zero" if is_price and values[i] <= 0.0 else "too large"
        warnings.append(
            f"line {ticks.origins[i]}: skipped the {kind} {values[i]:g} of {ticks.symbol_at(i)!r}, "
            f"which is {fault}"
        )
    if len(bad) > _MAX_NAMED:
        warnings.append(f"skipped {len(bad) - _MAX_NAMED} more such {kind}s")
    if not usable.any():
        raise InputError(f"it holds no usable values; {warnings[0]}")
    return FileContents(ticks[usable], contents.description, contents.warnings + warnings)


def read_table(
    whole: Table, options: FileFormat, name: str, on_rows: Callable[[int], object] = lambda _: None
) -> FileContents:
    """Read a table of cells. A series with no symbol is named after `name`, the file's path."""
    if options.timezone and options.timezone not in zoneinfo.available_timezones() | {"UTC"}:
        raise InputError(f"--timezone {options.timezone!r} is not a name like Europe/Berlin")
    table = venues.select(whole, options.venue) if options.venue else whole
    roles = choose_roles(table, options)
    warnings: list[str] = []
    table = left_out.first_table(table, roles, warnings)
    seen = observe(table, roles, options, name, on_rows)
    if not options.symbol_column:
        if (column := mixed_series.hidden_symbol_column(table, roles, seen)) is not None:
            roles = roles._replace(symbol=column)
            seen = observe(table, roles, options, name, on_rows)
            mixed_series.hidden_symbol_column(table, roles, seen)  # raises, if still mixed
    if not (options.price_column or options.kind):
        if better := splits.better_returns(table, roles, seen):
            column, reason = better
            roles = roles._replace(values={column: None}, kind="returns")
            seen = observe(table, roles, options, name, on_rows)
            warnings.append(reason)
    contents = _without_impossible(_contents(seen, table, roles, options))
    return contents._replace(warnings=warnings + contents.warnings)


def read_file(
    path: str, options: FileFormat, on_rows: Callable[[int], object] = lambda _: None
) -> FileContents:
    """Read a file, or standard input for "-". `on_rows` gets the row count of each chunk."""
    try:
        with open_table(path, options) as table:
            return read_table(table, options, path, on_rows)
    except InputError as error:
        raise InputError(f"{'standard input' if path == '-' else path}: {error}") from None
