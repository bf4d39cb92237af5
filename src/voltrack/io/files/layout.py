"""Which columns hold the time, the symbol and the series."""

from typing import NamedTuple

import numpy as np
import polars as pl

from voltrack.errors import InputError
from voltrack.io.files import dates, names, numbers, series
from voltrack.io.files.options import FileFormat
from voltrack.io.files.table import CLOCK, DATE, EMPTY, NUMBER, TEXT, Table, cell_kinds, usual_kind
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Floats

NOT_SYMBOLS = ("true", "false", "buy", "sell", "b", "s", "bid", "ask")


class Layout(NamedTuple):
    """The role of each column that is used."""

    time: list[int]  # joined with spaces
    symbol: int | None
    values: dict[int, str | None]  # column, and its symbol if the column names it
    kind: str | None  # "prices" or "returns", if a name or a flag says
    decimal: str | None  # as the first rows of all columns suggest
    ask: int | None = None  # in a table of quotes, where `values` has the bid

    @property
    def columns(self) -> list[int]:
        others = [i for i in (self.symbol, self.ask) if i is not None]
        return sorted({*self.time, *self.values, *others})


def label(table: Table, column: int) -> str:
    return repr(table.names[column]) if table.names[column] else f"column {column + 1}"


class _Columns:
    """A table's first rows, from which columns are given their roles one by one."""

    def __init__(self, table: Table, options: FileFormat) -> None:
        self.table, self.options, self.names = table, options, table.names
        if not table.sample or not len(table.sample[0]):
            raise InputError("it holds no rows")
        together = pl.concat(table.sample)
        self.kinds = list(map(usual_kind, cell_kinds(together).reshape(len(self.names), -1)))
        self.cells = [numbers.tidy(cells) for cells in table.sample]
        self.decimal = options.decimal or numbers.decimal_evidence(pl.concat(self.cells))
        self.free = list(range(len(self.names)))

    def take(self, columns: list[int]) -> list[int]:
        self.free = [i for i in self.free if i not in columns]
        return columns

    def find(self, flag: str, wanted: str) -> list[int]:
        for same in (str.__eq__, lambda a, b: a.casefold() == b.casefold()):
            if found := [i for i, name in enumerate(self.names) if same(name, wanted)]:
                return found
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return [int(wanted) - 1]
        raise InputError(f"{flag} {wanted!r} is not among its columns: {self.listing()}")

    def listing(self, columns: list[int] | None = None) -> str:
        columns = list(range(len(self.names))) if columns is None else columns
        return ", ".join(label(self.table, i) for i in columns[:12]) + ", ..." * (len(columns) > 12)

    def named(self, meanings: frozenset[str]) -> list[int]:
        return [i for i in self.free if names.is_named(self.names[i], meanings)]

    def values(self, column: int) -> Floats:
        return numbers.parse_numbers(self.cells[column], self.decimal or ".")

    def counts_rows(self, column: int) -> bool:
        values = self.values(column)
        values = values[np.isfinite(values)]
        return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def holds_epochs(self, column: int) -> bool:
        """Whether an unnamed column of numbers runs one way, within the years of markets."""
        times = dates.parse_times(self.cells[column], "dmy")["time"]
        times, values = times[times != NO_TIME], self.values(column)
        steps = np.sign(np.diff(times))
        in_order = abs(steps.sum()) >= 0.8 * np.abs(steps).sum()
        large = np.nanmedian(values) > 3e8 or self.cells[column].str.len_bytes().median() == 8
        return bool(2 * len(times) > len(values) and in_order and large and np.nanmin(values) > 1e7)

    def time(self) -> list[int]:
        if self.options.time_column:
            given = [name for name in self.options.time_column if name != "none"]
            return self.take([self.find("--time-column", name)[0] for name in given])
        spelled = ["".join(names.words(name)) for name in self.names]
        if {"year", "month", "day"} <= set(spelled):
            return self.take([spelled.index(part) for part in ("year", "month", "day")])
        named = [i for i in self.named(names.DATE | names.TIME) if self.kinds[i] != EMPTY]
        clocks = [i for i in self.free if self.kinds[i] == CLOCK]
        unnamed = [i for i in self.free if not self.names[i] and self.kinds[i] == NUMBER]
        found = [i for i in named if self.kinds[i] in (DATE, NUMBER)]
        found = found or [i for i in self.free if self.kinds[i] == DATE]
        found = found or [i for i in unnamed if self.holds_epochs(i)] or named or clocks
        if not found or self.counts_rows(found[0]):
            self.take(found)
            return []
        if self.kinds[found[0]] == NUMBER and len(found) > 1 and self._is_clock(found[0]):
            found.reverse()
        clocks += [i for i in found[1:] if self._is_clock(i)]
        if found[0] + 1 in unnamed[:-1] and self._orders_within_days(found[0], found[0] + 1):
            clocks.append(found[0] + 1)
        self.take(found + clocks)
        has_clock = self.cells[found[0]].str.contains(r"\d:\d|\d{10}").any()
        if (
            len(found) > 1
            and not has_clock
            and self.cells[found[1]].str.contains(r"\d:\d|\d{10}").any()
        ):
            return [found[1]]  # a date, and beside it a whole timestamp
        return found[:1] if has_clock else found[:1] + clocks[:1]

    def _orders_within_days(self, days: int, column: int) -> bool:
        """Whether an unnamed column beside the dates holds times of day, such as 0930."""
        clocks = self.cells[column]
        moments = (self.cells[days] + clocks).drop_nulls()
        is_clock = clocks.str.contains(r"^([01]\d|2[0-3])[0-5]\d([0-5]\d)?$").all()
        repeats = self.cells[days].drop_nulls().n_unique() < moments.n_unique()
        return bool(
            is_clock and repeats and (moments.is_sorted() or moments.is_sorted(descending=True))
        )

    def _is_clock(self, column: int) -> bool:
        """Times of day written as numbers, such as 093000."""
        digits = self.cells[column].drop_nulls().str.contains(r"^\d{1,6}$").all()
        return bool(digits and names.is_named(self.names[column], names.TIME))

    def quotes(self) -> list[int]:
        """The bid and the ask, if flags name them, or if no column is a price or a return."""
        options = self.options
        if options.bid_column and options.ask_column:
            bid = self.find("--bid-column", options.bid_column)[0]
            return self.take([bid, self.find("--ask-column", options.ask_column)[0]])
        if options.price_column or options.return_column or options.kind == "returns":
            return []
        usable = [i for i in self.free if self.kinds[i] in (NUMBER, EMPTY)]
        sides = {names.quote_side(self.names[i]): i for i in reversed(usable)}
        ranks = {names.series_rank(self.names[i]) for i in usable if self.kinds[i] == NUMBER}
        is_quotes = {"bid", "ask"} <= sides.keys() and ranks <= {None} and not self.table.tickers
        return self.take([sides["bid"], sides["ask"]]) if is_quotes else []

    def series(self) -> tuple[list[int], str | None]:
        options = self.options
        for flag, given, kind in (
            ("--price-column", options.price_column, "prices"),
            ("--return-column", options.return_column, "returns"),
        ):
            if given:
                return self.take([i for name in given for i in self.find(flag, name)]), kind
        usable = [i for i in self.free if self.kinds[i] in (NUMBER, EMPTY)]
        ranks = {i: names.series_rank(self.names[i]) for i in usable if self.kinds[i] == NUMBER}
        if not ranks:
            raise InputError(f"it holds no column of prices or returns: {self.listing()}")
        others = [i for i in usable if self.names[i] and not names.is_known(self.names[i])]
        if len(others) > 1:  # among tickers, C and R are tickers too
            ranks = {i: rank for i, rank in ranks.items() if self.names[i] not in ("C", "R")}
        known = {rank for rank in ranks.values() if rank is not None}
        if options.kind == "returns" and names.ANY_RETURN in known:
            known = {names.ANY_RETURN}
        if known:
            kind = "returns" if min(known) == names.ANY_RETURN else "prices"
            return self.take([i for i in ranks if ranks[i] == min(known)]), kind
        numeric = [i for i in ranks if not self.counts_rows(i)] or list(ranks)
        if any(self.names[i] for i in usable) or self.table.tickers:
            return self.take(self._symbol_columns(usable)), None
        return self.take([self._unnamed_series(numeric)]), None

    def _symbol_columns(self, usable: list[int]) -> list[int]:
        """With no name for the series, each column is a symbol, unless it is part of a quote."""
        named = [i for i in usable if self.names[i] and not self.counts_rows(i)]
        fields = [i for i in named if names.is_named(self.names[i], names.OTHER | names.SYMBOL)]
        rest = [i for i in named if i not in fields or (len(fields) == 1 < len(named) - 1)]
        filled = [self.values(i) for i in rest if self.kinds[i] == NUMBER]
        if filled and series.find_close(filled) is None:
            return rest
        raise InputError(
            f"none of its columns is clearly the price: {self.listing()}. Name one with "
            "--price-column or --return-column"
        )

    def _unnamed_series(self, numeric: list[int]) -> int:
        columns = [self.values(i) for i in numeric]
        if (close := series.find_close(columns)) is not None:
            return numeric[close]
        likely = [i for i, v in zip(numeric, columns, strict=True) if series.wanders(v)]
        if len(numeric) == 1 or len(likely) == 1:
            return (likely or numeric)[0]
        raise InputError(
            f"it has no header, and no one column is clearly the price: {self.listing(numeric)}. "
            "Give its number with --price-column or --return-column"
        )

    def symbol(self, time: list[int], values: list[int]) -> int | None:
        if given := self.options.symbol_column:
            return None if given == "none" else self.find("--symbol-column", given)[0]
        if named := [i for i in self.named(names.SYMBOL) if self.kinds[i] != EMPTY]:
            return named[0]
        for i in self.free:
            cells = self.cells[i].drop_nulls()
            if self.kinds[i] != TEXT or names.is_known(self.names[i]) or self.options.symbol:
                continue
            if cells.str.to_lowercase().is_in(NOT_SYMBOLS).all() or len(cells) < 2:
                continue
            groups = self.cells[i].fill_null("").rank("dense").to_numpy()
            rows = pl.DataFrame({str(j): self.cells[j] for j in [*time, i]})
            shares_times = bool(time) and rows.drop(str(i)).n_unique() < 0.75 * rows.n_unique()
            is_steady = cells.n_unique() == 1 and self.cells[i].null_count() < len(cells) / 4
            is_steady = is_steady and cells[0].isupper()  # as a ticker is, and a remark is not
            splits = len(values) == 1 and series.splits(self.values(values[0]), groups)
            if is_steady or splits or (shares_times and cells.n_unique() <= len(cells) / 2):
                return i
        return None


def choose_layout(table: Table, options: FileFormat) -> Layout:
    if options.price_column and options.return_column:
        raise InputError("--price-column and --return-column cannot be used together")
    sides = {options.bid_column or None, options.ask_column or None}
    others = options.price_column or options.return_column or options.kind == "returns"
    if any(sides) and (others or len(sides - {None}) < 2):
        raise InputError(
            "quotes need two columns, in --bid-column and --ask-column, and no --price-column, "
            "--return-column or --kind returns"
        )
    columns = _Columns(table, options)
    if options.symbol_column not in (None, "none"):
        columns.take(columns.find("--symbol-column", options.symbol_column or ""))
    time = columns.time()
    if (quotes := columns.quotes()) or options.venue:
        columns.take([i for i, name in enumerate(table.names) if names.is_venue(name)])
    if quotes:
        symbol = columns.symbol(time, quotes[:1])
        return Layout(time, symbol, {quotes[0]: None}, "prices", columns.decimal, quotes[1])
    values, kind = columns.series()
    symbol = columns.symbol(time, values)
    symbols: list[str | None] = [None]
    if table.tickers:
        symbols = [table.tickers[i] for i in values]
    elif len(values) > 1 or kind is None:
        named = [table.names[i] or f"column {i + 1}" for i in values]
        symbols = [names.symbol_in(name) if kind else name for name in named]
        if len(values) == 1 and (not table.names[values[0]] or "value" in named[0].lower()):
            symbols = [None]
    is_fields = kind and len(values) > 1 and not (options.price_column or options.return_column)
    if len(set(symbols)) < len(symbols) or (
        len(values) > 1
        and (symbol is not None or (is_fields and symbols[0] == table.names[values[0]]))
    ):
        raise InputError(
            f"any of {columns.listing(values)} could be the series: name one, or give its number, "
            "with --price-column or --return-column"
        )
    return Layout(time, symbol, dict(zip(values, symbols, strict=True)), kind, columns.decimal)
