"""Which columns hold the time, the symbol and the series."""

from typing import NamedTuple

import numpy as np
import polars as pl

from voltrack.errors import InputError
from voltrack.io.files import names
from voltrack.io.files.detect import bars, series, series_columns, time_columns
from voltrack.io.files.detect.columns import Columns
from voltrack.io.files.options import FileFormat
from voltrack.io.files.table import EMPTY, NUMBER, TEXT, Table, label, listing
from voltrack.kernels.limits import NO_TIME

NOT_SYMBOLS = ("true", "false", "buy", "sell", "b", "s", "bid", "ask")
# The rank of a column as the column of symbols. Lower is better.
_EXACT_NAME, _SIMILAR_NAME, _SEPARATES_SERIES, _CONSTANT_LABEL = range(4)


class Roles(NamedTuple):
    """The role of each column that is used."""

    time: list[int]  # the cells of these columns, joined with spaces, are the time
    symbol: int | None
    values: dict[int, str | None]  # each column of values, with its symbol if the header names one
    kind: str | None  # "prices" or "returns", if a name, a flag or a bar shows which
    sample: Columns
    ask: int | None = None  # in a table of quotes, where `values` has the bid
    newest_first: bool = False  # only for a table with no times

    @property
    def columns(self) -> list[int]:
        others = [i for i in (self.symbol, self.ask) if i is not None]
        return sorted({*self.time, *self.values, *others})


def _holds_whole_numbers(columns: Columns, i: int) -> bool:
    values = columns.known(i)
    return bool(len(values) and (values == np.floor(values)).all())


def _symbol_column(columns: Columns, time: list[int]) -> int | None:
    """Find a column of labels that repeat, or that tell apart the rows of one time."""
    if given := columns.options.symbol_column:
        return None if given == "none" else columns.find("--symbol-column", given)[0]
    moments = pl.DataFrame({str(i): columns.cells[i] for i in time})
    numeric = [i for i in columns.free if columns.kinds[i] == NUMBER and not columns.counts_rows(i)]
    priced = [i for i in numeric if names.series_rank(columns.names[i]) is not None]
    likely_series = next(iter(priced or numeric), None)
    ranks = {}
    for i in columns.free:
        if (rank := _symbol_rank(columns, i, moments, likely_series)) is not None:
            ranks[i] = rank
    return min(ranks, key=ranks.__getitem__, default=None)


def _symbol_rank(
    columns: Columns, i: int, moments: pl.DataFrame, likely_series: int | None
) -> int | None:
    """Rank a column as the column of symbols, or return None if it cannot be that.

    `moments` has the columns of the time.
    """
    name = columns.names[i]
    cells = columns.cells[i]
    is_text = columns.kinds[i] == TEXT
    is_exact = names.is_exactly(name, names.SYMBOL)
    if not is_text and not (is_exact and _holds_whole_numbers(columns, i)):
        # NA is a ticker, though a column of it looks empty.
        raw = columns.table.sample[i]
        is_na = is_exact and not raw.str.contains(r"\d").any() and (raw == "NA").any()
        return _EXACT_NAME if is_na else None

    labels = cells.drop_nulls()
    repeats = 2 * labels.n_unique() <= len(labels)
    shares_times = False
    if moments.width:
        shares_times = moments.n_unique() < 0.75 * moments.with_columns(label=cells).n_unique()

    if is_exact or (names.is_named(name, names.SYMBOL) and not names.is_named(name, names.OTHER)):
        is_walk = not is_text and columns.look(i) == "prices" and labels.n_unique() > 5
        is_short = len(labels) < (99 if is_text else 4)
        if columns.kinds[i] != EMPTY and (shares_times or (repeats and not is_walk) or is_short):
            return _EXACT_NAME if is_exact else _SIMILAR_NAME
        return None

    if names.is_known(name) or columns.options.symbol or len(labels) < 2:
        return None
    if labels.str.to_lowercase().is_in(NOT_SYMBOLS).all():
        return None
    if shares_times and repeats:
        return _SEPARATES_SERIES
    if likely_series is not None:
        groups = cells.fill_null("").rank("dense").to_numpy()
        if series.is_smoother_in_groups(columns.values[likely_series], groups):
            return _SEPARATES_SERIES
    is_constant = labels.n_unique() == 1 and cells.null_count() < len(labels) / 4
    if is_constant and labels[0].isupper() and not names.is_named(name, names.CATEGORY):
        return _CONSTANT_LABEL
    return None


def _follow_one_symbol(columns: Columns, time: list[int], symbol: int | None) -> None:
    """Make `columns` judge values by the rows of the commonest symbol, in the order of time."""
    rows = columns.rows
    if symbol is not None:
        groups = columns.cells[symbol].fill_null("").rank("dense").to_numpy()
        rows = np.flatnonzero(groups == np.bincount(groups).argmax())
    times = (
        time_columns.sample_times(columns, time) if time else np.full(len(columns.rows), NO_TIME)
    )
    if len(timed := rows[times[rows] != NO_TIME]):
        rows = timed[::-1] if times[timed[0]] > times[timed[-1]] else timed
        rows = rows[np.argsort(times[rows], kind="stable")]
    columns.follow(rows, bool(time))


def _check_one_time(
    columns: Columns, time: list[int], others: list[int], values: list[int]
) -> None:
    """Refuse a table in which each series has its own column of dates, unless they are equal."""
    for other in others:
        later = [i for i in values if time[0] + 1 < other < i]
        is_twin = names.words(columns.names[other])[:1] == names.words(columns.names[time[0]])[:1]
        if later and (values[0] < other or (is_twin and columns.look(other - 1) == "prices")):
            if not columns.cells[other].equals(columns.cells[time[0]]):
                raise InputError(
                    f"{label(columns.table, later[0])} has its own times: read one series at a "
                    f"time, as with --time-column {other + 1} --price-column {later[0] + 1}"
                )


def _check_flags(options: FileFormat) -> None:
    if options.price_column and options.return_column:
        raise InputError("--price-column and --return-column cannot be used together")
    sides = {options.bid_column or None, options.ask_column or None}
    others = options.price_column or options.return_column or options.kind == "returns"
    if any(sides) and (others or len(sides - {None}) < 2):
        raise InputError(
            "quotes need two columns, in --bid-column and --ask-column, and no --price-column, "
            "--return-column or --kind returns"
        )


def choose_roles(table: Table, options: FileFormat) -> Roles:
    """Decide on each column's role, from the flags and the table's first rows."""
    _check_flags(options)
    columns = Columns(table, options)
    if options.symbol_column not in (None, "none"):
        columns.take(columns.find("--symbol-column", options.symbol_column or ""))
    given = series_columns.given(columns)
    time, other_times = time_columns.choose(columns)
    if options.venue or {"bid", "ask"} <= set(map(names.quote_side, table.names)):
        columns.take([i for i, name in enumerate(table.names) if names.is_venue(name)])
    symbol = _symbol_column(columns, time)
    if symbol is not None:
        columns.take([symbol])
    _follow_one_symbol(columns, time, symbol)
    values, kind, symbols = given or series_columns.choose(columns, symbol is None)
    columns.take(values)
    if kind == "quotes":
        return Roles(time, symbol, {values[0]: None}, "prices", columns, values[1])
    if len(set(symbols)) < len(symbols) or (len(values) > 1 and symbol is not None):
        raise InputError(
            f"any of {listing(table, values)} could be the series: name one, or give its number, "
            "with --price-column or --return-column"
        )
    _check_one_time(columns, time, other_times, values)
    roles = Roles(time, symbol, dict(zip(values, symbols, strict=True)), kind, columns)
    if not time and kind == "prices" and (bar := bars.of_series(columns, values, True)[0]):
        return roles._replace(newest_first=bars.follows(columns, bar.close, bar.open, 0.3))
    return roles
