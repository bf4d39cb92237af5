"""A table's chosen columns as numbers, with each symbol's oldest first."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from voltrack.engine.ticks import MAX_SYMBOL
from voltrack.errors import InputError
from voltrack.io.files.candidates import Array, Candidates
from voltrack.io.files.cells import dates, numbers
from voltrack.io.files.detect import series
from voltrack.io.files.detect.roles import Roles
from voltrack.io.files.observations import Observations
from voltrack.io.files.options import FileFormat
from voltrack.io.files.sources import default_symbol
from voltrack.io.files.table import Chunk, Table, label
from voltrack.kernels.limits import DAY, NO_TIME
from voltrack.kernels.numeric.jit import Ints

_MOST_UNREADABLE = 0.1  # of the rows; with more, the reading itself is in doubt


class _Scan:
    """One pass over a table's rows."""

    def __init__(self, table: Table, roles: Roles, options: FileFormat) -> None:
        self.table = table
        self.roles = roles
        self.options = options
        self.times = Candidates(
            [options.date_order] if options.date_order else (*dates.ORDERS, dates.MONTHLY),
            lambda cells, orders: dates.parse_times(cells, orders, options.time_unit),
            lambda parsed: parsed["time"] == NO_TIME,
        )
        self.values = Candidates(
            options.decimal or ".,",
            lambda cells, marks: [numbers.parse_numbers(cells, mark) for mark in marks],
            np.isnan,
        )
        self.codes: dict[str, int] = {}
        self.symbols: list[Array] = []
        self.rows: list[Array] = []
        self.lines: list[Array] = []  # of every row, the empty ones too
        self.unreadable = 0
        self.first_unreadable = ""

    def add(self, chunk: Chunk) -> None:
        roles = self.roles
        cells = numbers.tidy_all(chunk.cells)
        filled = np.any([column.is_not_null().to_numpy() for column in cells.values()], axis=0)
        rows = np.flatnonzero(filled)
        before = sum(map(len, self.lines))
        self.lines.append(chunk.lines.astype(np.uint32))
        if not len(rows):
            return
        lines = chunk.lines[rows]
        width = len(roles.values)
        values = pl.concat([cells[i] for i in roles.values], rechunk=True)
        if roles.ask is not None:  # a quote with no bid is still a quote
            values = values.fill_null("0")
        values = values.gather((rows[:, None] + len(filled) * np.arange(width)).ravel())
        bad: Any = self.values.add(values).reshape(-1, width)
        if bad.any() and not self.first_unreadable:
            at = int(bad.argmax())
            self.first_unreadable = (
                f"line {lines[at // width]}: {values[at][:40]!r} is not a number (see --decimal)"
            )
        bad = bad.any(axis=1)
        if roles.time:
            times = dates.joined([cells[i].gather(rows) for i in roles.time])
            has_value = values.is_not_null().to_numpy().reshape(-1, width).any(axis=1)
            untimed = (self.times.add(times) | times.is_null().to_numpy()) & has_value
            if untimed.any() and not self.first_unreadable:
                at = int(untimed.argmax())
                self.first_unreadable = (
                    f"line {lines[at]}: {(times[at] or '')[:40]!r} is not a time (see "
                    "--time-column, --date-order and --time-unit)"
                )
            bad |= untimed
        if roles.symbol is not None:
            self.symbols.append(self._encode(chunk.cells[roles.symbol].gather(rows)))
        self.unreadable += int(bad.sum())
        self.rows.append((before + rows).astype(np.uint32))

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
        remaining = self.values.remaining
        separator = self.table.separator
        if len(remaining) == 1:
            return remaining[0]
        if self.roles.sample.decimal:
            return self.roles.sample.decimal
        # With no other sign, trust the mark that goes with this separator.
        usual = "," if separator == ";" else "."
        if usual in (self.values.disputed or ""):
            return usual
        raise InputError(
            f"{self.values.disputed!r} in {label(self.table, next(iter(self.roles.values)))} may "
            "have a decimal mark or a thousands separator: pass --decimal . or --decimal ,"
        )

    def _is_yearly(self, order: str) -> bool:
        times = np.unique(self.times.values(order)["time"])
        steps = np.diff(times[times != NO_TIME])
        return bool(len(steps) and np.median(steps) > 300 * DAY)

    def date_order(self, symbols: Array) -> str:
        remaining = self.times.remaining
        if dates.MONTHLY in remaining:  # as days, they would never pass the 12th
            return dates.MONTHLY
        if len(remaining) > 1:
            ordered = [o for o in remaining if 0 in _steps(self.times.values(o)["time"], symbols)]
            if len(ordered) > 1 and "ymd" in ordered and self._is_yearly("ymd"):
                ordered.remove("ymd")  # it takes the days for years
            if len({self.times.values(order).tobytes() for order in ordered}) != 1:
                raise InputError(
                    f"the date {self.times.disputed!r} in {label(self.table, self.roles.time[0])} "
                    "can be read in more than one way, and so can all the others: pass "
                    + " or ".join(f"--date-order {order}" for order in ordered or remaining)
                )
            remaining = ordered
        return remaining[0]


def _steps(times: Ints, symbols: Array) -> tuple[int, int]:
    """How often a symbol's time moves forward from one row to the next, and how often back."""
    if (times == NO_TIME).any():
        times, symbols = times[times != NO_TIME], symbols[times != NO_TIME]
    if symbols.any():
        order = np.argsort(symbols, kind="stable")
        times = times[order]
        symbols = symbols[order]
    same = symbols[1:] == symbols[:-1]
    return int((same & (times[1:] > times[:-1])).sum()), int(
        (same & (times[1:] < times[:-1])).sum()
    )


def _zoned(scan: _Scan, stamps: Array, symbols: Array, rows: Array) -> Ints:
    times = stamps["time"].copy()
    zone = scan.options.timezone
    naive = np.flatnonzero(stamps["naive"] & (times != NO_TIME)) if zone else np.zeros(0, int)
    if zone and len(naive):
        times[naive] = dates.in_zone(times[naive], symbols[naive], zone)
        if len(skipped := naive[times[naive] == NO_TIME]):
            line = np.concatenate(scan.lines)[rows[skipped[0]]]
            raise InputError(
                f"the time on line {line} does not exist in {zone}, where the clocks "
                "went forward: check --timezone"
            )
    return times


def _in_time_order(scan: _Scan, notes: list[str], *rows: Array) -> tuple[Array, ...]:
    """Times, then `rows` (symbols, numbers, values), with each symbol's oldest first."""
    roles = scan.roles
    zone = scan.options.timezone
    if not roles.time:
        notes.append("no times" + " (newest first, by its opens)" * roles.newest_first)
        return np.full(len(rows[0]), NO_TIME), *(
            a[:: -1 if roles.newest_first else 1] for a in rows
        )
    order = scan.date_order(rows[0])
    stamps = scan.times.values(order)
    how = [] if scan.options.date_order or scan.times.agree(dates.ORDERS) else [order]
    how += [f"in {zone or 'UTC'}"] if stamps["naive"].any() else []
    scan.times.clear()
    forward, back = _steps(stamps["time"], rows[0])
    if back > forward:
        how.append("newest first")
        stamps = stamps[::-1]
        rows = tuple(array[::-1] for array in rows)
    times = _zoned(scan, stamps, rows[0], rows[1])
    if min(forward, back) and (disorder := _steps(times, rows[0])[1]):
        how.append(f"sorted, as {disorder} were out of order")
        index = np.argsort(times, kind="stable")
        times = times[index]
        rows = tuple(array[index] for array in rows)
    columns = " and ".join(label(scan.table, i) for i in roles.time)
    notes.append(f"times from {columns}" + (f" ({', '.join(how)})" if how else ""))
    return times, *rows


def _symbol_names(scan: _Scan, path: str) -> list[str]:
    if scan.roles.symbol is not None:
        return list(scan.codes)
    given = list(scan.roles.values.values())
    if len(given) == 1:
        return [scan.options.symbol or given[0] or default_symbol(path)]
    return [str(name) for name in given]


def _assemble(scan: _Scan, path: str) -> Observations:
    roles = scan.roles
    table = scan.table
    options = scan.options
    if not scan.rows:
        raise InputError("it holds no rows")
    rows = np.concatenate(scan.rows)
    width = len(roles.values)
    if scan.unreadable > max(_MOST_UNREADABLE * len(rows), min(2, len(rows) // 2)):
        raise InputError(
            f"{scan.unreadable} of its {len(rows)} rows cannot be read; {scan.first_unreadable}"
        )
    decimal = scan.decimal()
    notes = [table.description]
    notes += ["decimal comma"] if decimal == "," else []
    values: Array = scan.values.values(decimal).reshape(-1, width)
    scan.values.clear()
    symbols: Array = np.concatenate(scan.symbols or [np.zeros(len(rows), np.int32)])
    times, symbols, rows, values = _in_time_order(scan, notes, symbols, rows, values)
    if width > 1:
        times = np.repeat(times, width)
        rows = np.repeat(rows, width)
        symbols = np.tile(np.arange(width, dtype=np.int32), len(values))
    values = values.ravel()
    names = _symbol_names(scan, path)

    warnings = []
    if (coded := series.missing_codes(values)).any():
        line = np.concatenate(scan.lines)[rows[coded.argmax()]]
        warnings.append(
            f"skipped {coded.sum()} codes for a missing value, such as {values[coded][0]:g} on "
            f"line {line}"
        )
        values[coded] = np.nan
    usable = ~np.isnan(values) & (symbols >= 0) & ((times != NO_TIME) | (not roles.time))
    if scan.unreadable:
        warnings.append(f"skipped {scan.unreadable} unreadable rows; {scan.first_unreadable}")
    if (missing := int((~usable).sum()) - scan.unreadable) > 0:
        notes.append(f"{missing} missing skipped")
    if options.symbol and (width > 1 or roles.symbol is not None):
        if options.symbol not in names:
            raise InputError(f"--symbol {options.symbol!r} is not among {', '.join(names[:12])}")
        usable &= symbols == names.index(options.symbol)
    if not usable.any():
        raise InputError("it holds no usable values")
    if not usable.all():
        symbols, times, values, rows = (a[usable] for a in (symbols, times, values, rows))
    present = np.flatnonzero(np.bincount(symbols))
    if len(present) < len(names):
        names = [names[i] for i in present]
        symbols = np.searchsorted(present, symbols)
    if len(longest := max(names, key=len)) > MAX_SYMBOL:
        raise InputError(f"the symbol {longest[:40]!r}... is over {MAX_SYMBOL} characters long")

    if table.guessed_page and (odd := [name for name in names if not name.isascii()]):
        warnings.append(
            f"it is not UTF-8, and was read as {table.guessed_page}: if {odd[0]!r} is misspelled, "
            "pass --encoding"
        )

    return Observations(
        names,
        symbols,
        times,
        values,
        rows,
        np.concatenate(scan.lines),
        notes,
        warnings,
        roles.sample.decimal or decimal,
        present,
    )


def observe(
    table: Table, roles: Roles, options: FileFormat, path: str, on_rows: Callable[[int], object]
) -> Observations:
    scan = _Scan(table, roles, options)
    for chunk in table.chunks(roles.columns):
        scan.add(chunk)
        on_rows(len(chunk.lines))
    return _assemble(scan, path)
