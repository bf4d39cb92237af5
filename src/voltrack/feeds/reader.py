"""The one file reader: any table in, ticks out, oldest first."""

import zoneinfo
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from voltrack.errors import InputError
from voltrack.feeds import dates, numbers, series
from voltrack.feeds.layout import Layout, choose_layout, label
from voltrack.feeds.messages import MAX_SYMBOL
from voltrack.feeds.options import FileFormat
from voltrack.feeds.rivals import Array, Rivals
from voltrack.feeds.sources import default_symbol, open_table
from voltrack.feeds.table import Chunk, Table
from voltrack.kernels.jit import Floats, Ints
from voltrack.kernels.limits import DAY, MAX_RETURN, NO_TIME

_MOST_UNREADABLE = 0.1  # of the rows; with more, the reading itself is in doubt
_MOST_NAMED = 10  # skipped values
_JUDGED = 5000  # values of a symbol, and
_JUDGED_SYMBOLS = 100  # symbols, from which prices are told from returns


class Ticks(NamedTuple):
    names: list[str]
    symbols: Ints  # indexes into `names`
    times: Ints
    values: Floats
    lines: Ints  # where in the file each came from
    is_price: bool
    description: str  # what was chosen
    warnings: list[str]  # what was skipped


class _Scan:
    """One pass over a table's rows."""

    def __init__(self, table: Table, layout: Layout, options: FileFormat) -> None:
        self.table, self.layout, self.options = table, layout, options
        self.times = Rivals(
            [options.date_order] if options.date_order else dates.ORDERS,
            lambda cells, order: dates.parse_times(cells, order, options.time_unit),
            lambda parsed: parsed["time"] == NO_TIME,
        )
        self.values = Rivals(options.decimal or ".,", numbers.parse_numbers, np.isnan)
        self.codes: dict[str, int] = {}
        self.symbols: list[Array] = []
        self.lines: list[Array] = []
        self.unreadable, self.first_unreadable = 0, ""

    def add(self, chunk: Chunk) -> None:
        layout = self.layout
        cells = {i: numbers.tidy(column) for i, column in chunk.cells.items()}
        filled = np.any([column.is_not_null().to_numpy() for column in cells.values()], axis=0)
        rows = np.flatnonzero(filled)
        if not len(rows):
            return
        lines, width = chunk.lines[rows], len(layout.values)
        values = pl.concat([cells[i].gather(rows) for i in layout.values])
        values = values.gather(np.arange(len(values)).reshape(width, -1).T.ravel())
        bad: Any = self.values.add(values).reshape(-1, width)
        if bad.any() and not self.first_unreadable:
            at = int(bad.argmax())
            self.first_unreadable = (
                f"line {lines[at // width]}: {values[at][:40]!r} is not a number (see --decimal)"
            )
        bad = bad.any(axis=1)
        if layout.time:
            times = self._joined([cells[i].gather(rows) for i in layout.time])
            has_value = values.is_not_null().to_numpy().reshape(-1, width).any(axis=1)
            untimed = (self.times.add(times) | times.is_null().to_numpy()) & has_value
            if untimed.any() and not self.first_unreadable:
                at = int(untimed.argmax())
                self.first_unreadable = (
                    f"line {lines[at]}: {(times[at] or '')[:40]!r} is not a time (see "
                    "--time-column, --date-order and --time-unit)"
                )
            bad |= untimed
        if layout.symbol is not None:
            self.symbols.append(self._encode(chunk.cells[layout.symbol].gather(rows)))
        self.unreadable += int(bad.sum())
        self.lines.append(lines.astype(np.uint32))

    def _joined(self, parts: list[pl.Series]) -> pl.Series:
        joined = parts[0]
        for part in parts[1:]:
            if len(parts) == 2:  # a spreadsheet drops the 0 of 093000
                part = part.str.replace(r"^(\d{3}|\d{5})$", "0${1}").str.replace("^0$", "0000")
            joined = joined + (" " + part).fill_null("")
        return joined

    def _encode(self, cells: pl.Series) -> Array:
        """Codes for symbols, -1 for none. NA is a ticker, so nothing counts as missing here."""
        cells = (
            cells.fill_null("")
            .str.strip_chars("\0")
            .str.strip_chars()
            .str.replace(r"^'('*[=+\-@\t\r])", "${1}")
        )
        codes = {
            name: self.codes.setdefault(name, len(self.codes)) if name else -1
            for name in cells.unique(maintain_order=True)
        }
        return cells.replace_strict(codes, return_dtype=pl.Int32).to_numpy()

    def decimal(self) -> str:
        standing, separator = self.values.standing, self.table.separator
        if len(standing) == 1:
            return standing[0]
        if self.layout.decimal:
            return self.layout.decimal
        # With no other sign, trust the mark that goes with this separator.
        usual = "," if separator == ";" else "."
        if usual in (self.values.disputed or ""):
            return usual
        raise InputError(
            f"{self.values.disputed!r} in {label(self.table, next(iter(self.layout.values)))} may "
            "have a decimal mark or a thousands separator: pass --decimal . or --decimal ,"
        )

    def _is_yearly(self, order: str) -> bool:
        times = np.unique(self.times.values(order)["time"])
        steps = np.diff(times[times != NO_TIME])
        return bool(len(steps) and np.median(steps) > 300 * DAY)

    def date_order(self, symbols: Array) -> str:
        standing = self.times.standing
        if len(standing) > 1:
            ordered = [o for o in standing if 0 in _steps(self.times.values(o)["time"], symbols)]
            if len(ordered) > 1 and "ymd" in ordered and self._is_yearly("ymd"):
                ordered.remove("ymd")  # it takes the days for years
            if len({self.times.values(order).tobytes() for order in ordered}) != 1:
                raise InputError(
                    f"the date {self.times.disputed!r} in {label(self.table, self.layout.time[0])} "
                    "can be read in more than one way, and so can all the others: pass "
                    + " or ".join(f"--date-order {order}" for order in ordered or standing)
                )
            standing = ordered
        return standing[0]


def _steps(times: Ints, symbols: Array) -> tuple[int, int]:
    """How often a symbol's time moves forward from one row to the next, and how often back."""
    if (times == NO_TIME).any():
        times, symbols = times[times != NO_TIME], symbols[times != NO_TIME]
    if symbols.any():
        order = np.argsort(symbols, kind="stable")
        times, symbols = times[order], symbols[order]
    same = symbols[1:] == symbols[:-1]
    return int((same & (times[1:] > times[:-1])).sum()), int(
        (same & (times[1:] < times[:-1])).sum()
    )


def _zoned(stamps: Array, symbols: Array, lines: Array, zone: str | None) -> Ints:
    times = stamps["time"].copy()
    naive = np.flatnonzero(stamps["naive"] & (times != NO_TIME)) if zone else np.zeros(0, int)
    if zone and len(naive):
        times[naive] = dates.in_zone(times[naive], symbols[naive], zone)
        if len(skipped := naive[times[naive] == NO_TIME]):
            raise InputError(
                f"the time on line {lines[skipped[0]]} does not exist in {zone}, where the clocks "
                "went forward: check --timezone"
            )
    return times


def _in_time_order(scan: _Scan, notes: list[str], *rows: Array) -> tuple[Array, ...]:
    """Times, then `rows` (symbols, lines, values), with each symbol's oldest first."""
    layout, zone = scan.layout, scan.options.timezone
    if not layout.time:
        notes.append("no times")
        return np.full(len(rows[0]), NO_TIME), *rows
    order = scan.date_order(rows[0])
    stamps = scan.times.values(order)
    how = [order] if scan.times.mattered else []
    how += [f"in {zone or 'UTC'}"] if stamps["naive"].any() else []
    scan.times.clear()
    forward, back = _steps(stamps["time"], rows[0])
    if back > forward:
        how.append("newest first")
        stamps, rows = stamps[::-1], tuple(array[::-1] for array in rows)
    times = _zoned(stamps, rows[0], rows[1], zone)
    if min(forward, back) and (disorder := _steps(times, rows[0])[1]):
        how.append(f"sorted, as {disorder} were out of order")
        index = np.argsort(times, kind="stable")
        times, rows = times[index], tuple(array[index] for array in rows)
    columns = " and ".join(label(scan.table, i) for i in layout.time)
    notes.append(f"times from {columns}" + (f" ({', '.join(how)})" if how else ""))
    return times, *rows


def _symbol_names(scan: _Scan, path: str) -> list[str]:
    if scan.layout.symbol is not None:
        return list(scan.codes)
    given = list(scan.layout.values.values())
    if len(given) == 1:
        return [scan.options.symbol or given[0] or default_symbol(path)]
    return [str(name) for name in given]


def _assemble(scan: _Scan, path: str) -> Ticks:
    layout, table, options = scan.layout, scan.table, scan.options
    if not scan.lines:
        raise InputError("it holds no rows")
    lines, width = np.concatenate(scan.lines), len(layout.values)
    if scan.unreadable > max(_MOST_UNREADABLE * len(lines), min(2, len(lines) // 2)):
        raise InputError(
            f"{scan.unreadable} of its {len(lines)} rows cannot be read; {scan.first_unreadable}"
        )
    decimal, notes = scan.decimal(), [table.description]
    notes += ["decimal comma"] if decimal == "," else []
    values: Array = scan.values.values(decimal).reshape(-1, width)
    scan.values.clear()
    symbols: Array = np.concatenate(scan.symbols or [np.zeros(len(lines), np.int32)])
    times, symbols, lines, values = _in_time_order(scan, notes, symbols, lines, values)
    if width > 1:
        times, lines = np.repeat(times, width), np.repeat(lines, width)
        symbols = np.tile(np.arange(width, dtype=np.int32), len(values))
    values, names = values.ravel(), _symbol_names(scan, path)

    usable = ~np.isnan(values) & (symbols >= 0) & ((times != NO_TIME) | (not layout.time))
    warnings = []
    if scan.unreadable:
        warnings.append(f"skipped {scan.unreadable} unreadable rows; {scan.first_unreadable}")
    if (missing := int((~usable).sum()) - scan.unreadable) > 0:
        notes.append(f"{missing} missing skipped")
    if options.symbol and (width > 1 or layout.symbol is not None):
        if options.symbol not in names:
            raise InputError(f"--symbol {options.symbol!r} is not among {', '.join(names[:12])}")
        usable &= symbols == names.index(options.symbol)
    if not usable.any():
        raise InputError("it holds no usable values")
    if not usable.all():
        symbols, times, values, lines = (a[usable] for a in (symbols, times, values, lines))
    present = np.flatnonzero(np.bincount(symbols))
    if len(present) < len(names):
        names, symbols = [names[i] for i in present], np.searchsorted(present, symbols)
    if len(longest := max(names, key=len)) > MAX_SYMBOL:
        raise InputError(f"the symbol {longest[:40]!r}... is over {MAX_SYMBOL} characters long")

    if table.guessed_page and (odd := [name for name in names if not name.isascii()]):
        warnings.append(
            f"it is not UTF-8, and was read as {table.guessed_page}: if {odd[0]!r} is misspelled, "
            "pass --encoding"
        )

    first = label(table, next(iter(layout.values)))
    where = first if width == 1 else f"{width} columns from {first} on"
    kind = options.kind or (layout.kind if options.price_column or options.return_column else None)
    if kind is None:
        start = slice(_JUDGED * _JUDGED_SYMBOLS)
        judged = np.unique(symbols[start])[:_JUDGED_SYMBOLS]
        samples = [values[start][symbols[start] == code][:_JUDGED] for code in judged]
        kind = series.decide_kind(samples, layout.kind, where)
    whose = repr(names[0]) if len(names) == 1 else f"{len(names)} symbols"
    whose += "" if layout.symbol is None else f" in {label(table, layout.symbol)}"
    notes.insert(0, f"{len(values)} {kind} of {whose} from {where}")
    return Ticks(names, symbols, times, values, lines, kind == "prices", "; ".join(notes), warnings)


def _without_impossible(ticks: Ticks) -> Ticks:
    """Drop prices of zero or less, and numbers too large to use, naming their lines."""
    values = ticks.values
    usable = (values > 0.0) & (values < np.inf) if ticks.is_price else np.abs(values) <= MAX_RETURN
    if usable.all():
        return ticks
    bad, kind = np.flatnonzero(~usable), "price" if ticks.is_price else "return"
    warnings = [
        f"line {ticks.lines[i]}: skipped the {kind} {values[i]:g} of "
        f"{ticks.names[ticks.symbols[i]]!r}, which is "
        + ("not above zero" if ticks.is_price and values[i] <= 0.0 else "too large")
        for i in bad[:_MOST_NAMED]
    ]
    if len(bad) > _MOST_NAMED:
        warnings.append(f"skipped {len(bad) - _MOST_NAMED} more such {kind}s")
    if not usable.any():
        raise InputError(f"it holds no usable values; {warnings[0]}")
    columns = {
        name: getattr(ticks, name)[usable] for name in ("symbols", "times", "values", "lines")
    }
    return ticks._replace(warnings=ticks.warnings + warnings, **columns)


def read_ticks(
    path: str, options: FileFormat, on_rows: Callable[[int], object] = lambda _: None
) -> Ticks:
    """Read a file, or standard input for "-". `on_rows` is told of progress."""
    try:
        if options.timezone and options.timezone not in zoneinfo.available_timezones() | {"UTC"}:
            raise InputError(f"--timezone {options.timezone!r} is not a name like Europe/Berlin")
        with open_table(path, options) as table:
            layout = choose_layout(table, options)
            scan = _Scan(table, layout, options)
            symbol = [] if layout.symbol is None else [layout.symbol]
            for chunk in table.chunks(sorted({*layout.time, *layout.values, *symbol})):
                scan.add(chunk)
                on_rows(len(chunk.lines))
        return _without_impossible(_assemble(scan, path))
    except InputError as error:
        raise InputError(f"{'standard input' if path == '-' else path}: {error}") from None
