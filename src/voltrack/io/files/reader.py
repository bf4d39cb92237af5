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

_MOST_NAMED = 10  # skipped values
_JUDGED = 5000  # values of a symbol, and
_JUDGED_SYMBOLS = 100  # symbols, from which prices are told from returns


class FileContents(NamedTuple):
    """A file's ticks, all prices, quotes or returns, and what the reader has to say of them."""

    ticks: TickBatch
    description: str  # what was chosen
    warnings: list[str]  # what was skipped


def _contents(seen: Observations, table: Table, roles: Roles, options: FileFormat) -> FileContents:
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
        start = slice(_JUDGED * _JUDGED_SYMBOLS)
        judged = np.unique(symbols[start])[:_JUDGED_SYMBOLS]
        samples = [values[start][symbols[start] == code][:_JUDGED] for code in judged]
        kind = series.decide_kind(samples, roles.kind, where, bool(options.symbol_column))
    whose = repr(names[0]) if len(names) == 1 else f"{len(names)} symbols"
    whose += "" if roles.symbol is None else f" in {label(table, roles.symbol)}"
    notes = [f"{len(values)} {kind} of {whose} from {where}", *seen.notes]
    is_price = kind != "returns"
    each = bars.of_series(roles.sample, list(roles.values), is_price) if sides is None else []
    found = list(filter(None, each))
    extremes = None
    if found and options.ranges:
        extremes = ranges.read(table, each, seen, is_price)
        sources = listing(table, (i for i in found[0][:3] if i is not None))
        notes.append(f"ranges from {sources}" + " and the like" * (len(found) > 1))
    unused, others = left_out.columns(table, roles, found)
    lines = seen.lines[seen.rows]
    warnings = seen.warnings + others + mixed_series.overlaps(seen)
    ticks = TickBatch.of(
        names, symbols, seen.times, values, is_price, origins=lines, ranges=extremes, quotes=sides
    )
    return FileContents(ticks, "; ".join(notes + unused), warnings)


def _without_impossible(contents: FileContents) -> FileContents:
    """Drop prices of zero or less, and numbers too large to use, naming their lines."""
    ticks = contents.ticks
    if ticks.quotes is not None:  # the sampler judges them, as it does in the service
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
    warnings = [
        f"line {ticks.origins[i]}: skipped the {kind} {values[i]:g} of {ticks.symbol_at(i)!r}, "
        "which is " + ("not above zero" if is_price and values[i] <= 0.0 else "too large")
        for i in bad[:_MOST_NAMED]
    ]
    if len(bad) > _MOST_NAMED:
        warnings.append(f"skipped {len(bad) - _MOST_NAMED} more such {kind}s")
    if not usable.any():
        raise InputError(f"it holds no usable values; {warnings[0]}")
    return FileContents(ticks[usable], contents.description, contents.warnings + warnings)


def read_table(
    whole: Table, options: FileFormat, name: str, on_rows: Callable[[int], object] = lambda _: None
) -> FileContents:
    """Read a table of cells. `name` is its file's path, which names a series that has no name."""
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
            roles = roles._replace(values={better[0]: None}, kind="returns")
            seen = observe(table, roles, options, name, on_rows)
            warnings.append(better[1])
    contents = _without_impossible(_contents(seen, table, roles, options))
    return contents._replace(warnings=warnings + contents.warnings)


def read_file(
    path: str, options: FileFormat, on_rows: Callable[[int], object] = lambda _: None
) -> FileContents:
    """Read a file, or standard input for "-". `on_rows` is told of progress."""
    try:
        with open_table(path, options) as table:
            return read_table(table, options, path, on_rows)
    except InputError as error:
        raise InputError(f"{'standard input' if path == '-' else path}: {error}") from None
