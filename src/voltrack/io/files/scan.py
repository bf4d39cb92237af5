"""Reading the chosen columns of a table as numbers and times, with the oldest row first."""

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

_MOST_UNREADABLE = 0.1  # share of the rows. With more, the format was probably guessed wrongly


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
        row_by_row = (rows[:, None] + len(filled) * np.arange(width)).ravel()
        values = values.gather(row_by_row)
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
        """Return a code for each symbol, and -1 for an empty cell.

        NA is a ticker, so no word counts as missing here. The apostrophe that the CSV writer puts
        before a symbol such as =1+1 is removed.
        """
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
        """Decide on the decimal mark, after all rows have been added."""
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
        """Decide on the order of day, month and year, after all rows have been added."""
        remaining = self.times.remaining
        if dates.MONTHLY in remaining:  # read as days, these dates would never pass the 12th
            return dates.MONTHLY
        if len(remaining) == 1:
            return remaining[0]

        def runs_one_way(order: str) -> bool:
            forward, back = _count_steps(self.times.values(order)["time"], symbols)
            return forward == 0 or back == 0

        ordered = [order for order in remaining if runs_one_way(order)]
        if len(ordered) > 1 and "ymd" in ordered and self._is_yearly("ymd"):
            ordered.remove("ymd")  # this order mistakes the days for years
        if len({self.times.values(order).tobytes() for order in ordered}) != 1:
            raise InputError(
                f"the date {self.times.disputed!r} in {label(self.table, self.roles.time[0])} "
                "can be read in more than one way, and so can all the others: pass "
                + " or ".join(f"--date-order {order}" for order in ordered or remaining)
            )
        return ordered[0]


def _count_steps(times: Ints, symbols: Array) -> tuple[int, int]:
    """How often a symbol's time moves forward from one row to the next, and how often back."""
    if (times == NO_TIME).any():
        is_timed = times != NO_TIME
        times = times[is_timed]
        symbols = symbols[is_timed]
    if symbols.any():
        order = np.argsort(symbols, kind="stable")
        times = times[order]
        symbols = symbols[order]
    same = symbols[1:] == symbols[:-1]
    forward = same & (times[1:] > times[:-1])
    back = same & (times[1:] < times[:-1])
    return int(forward.sum()), int(back.sum())


def _to_utc(scan: _Scan, stamps: Array, symbols: Array, rows: Array) -> Ints:
    """Apply `--timezone` to the times that have no zone of their own."""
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


def _in_time_order(
    scan: _Scan, notes: list[str], symbols: Array, rows: Array, values: Array
) -> tuple[Ints, Array, Array, Array]:
    """Return the times, symbols, rows and values, with each symbol's oldest first."""
    roles = scan.roles
    if not roles.time:
        no_times = np.full(len(rows), NO_TIME)
        if roles.newest_first:
            notes.append("no times (newest first, by its opens)")
            return no_times, symbols[::-1], rows[::-1], values[::-1]
        notes.append("no times")
        return no_times, symbols, rows, values

    order = scan.date_order(symbols)
    stamps = scan.times.values(order)
    remarks = []
    if not (scan.options.date_order or scan.times.agree(dates.ORDERS)):
        remarks.append(order)
    if stamps["naive"].any():
        remarks.append(f"in {scan.options.timezone or 'UTC'}")
    scan.times.clear()
    forward, back = _count_steps(stamps["time"], symbols)
    if back > forward:
        remarks.append("newest first")
        stamps, symbols, rows, values = (a[::-1] for a in (stamps, symbols, rows, values))
    times = _to_utc(scan, stamps, symbols, rows)
    if forward and back:
        _, out_of_order = _count_steps(times, symbols)
        if out_of_order:
            remarks.append(f"sorted, as {out_of_order} were out of order")
            index = np.argsort(times, kind="stable")
            times, symbols, rows, values = (a[index] for a in (times, symbols, rows, values))
    note = "times from " + " and ".join(label(scan.table, i) for i in roles.time)
    if remarks:
        note += f" ({', '.join(remarks)})"
    notes.append(note)
    return times, symbols, rows, values


def _symbol_names(scan: _Scan, path: str) -> list[str]:
    if scan.roles.symbol is not None:
        return list(scan.codes)
    given = list(scan.roles.values.values())
    if len(given) == 1:
        return [scan.options.symbol or given[0] or default_symbol(path)]
    return [str(name) for name in given]


def _assemble(scan: _Scan, path: str) -> Observations:
    """Join the chunks of a finished scan, and drop the values that cannot be used."""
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
    if decimal == ",":
        notes.append("decimal comma")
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
    usable = ~np.isnan(values) & (symbols >= 0)
    if roles.time:
        usable &= times != NO_TIME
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
        symbols = symbols[usable]
        times = times[usable]
        values = values[usable]
        rows = rows[usable]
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
    """Read all rows of the columns that have a role."""
    scan = _Scan(table, roles, options)
    for chunk in table.chunks(roles.columns):
        scan.add(chunk)
        on_rows(len(chunk.lines))
    return _assemble(scan, path)
