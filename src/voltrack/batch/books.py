"""The history of some books over a file: what the service would have shown at each day's end."""

import dataclasses
import difflib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from voltrack.batch.history import by_symbol
from voltrack.batch.mismatches import some
from voltrack.batch.track import return_times
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError
from voltrack.figures.books import book_figures, named_symbols
from voltrack.io.files.reader import FileContents
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Ints, Records
from voltrack.portfolio.backtest import Backtest, Score
from voltrack.portfolio.books import Book, BookRisk, assess, symbols_of
from voltrack.portfolio.risk import date_of

Warn = Callable[[str], object]

_NEVER = np.iinfo(np.int64).max  # the date of a tick that completes no timed return
_LARGE_RETURN = 0.25  # if a symbol's median return is larger, its returns are not decimals


class BookHistory:
    """One book's figures on each date on which one of its symbols had a return."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.dates: list[int] = []
        self.figures: list[dict[str, Any]] = []  # for each date, those of `book_figures`
        self.symbols: list[dict[str, list[str]]] = []  # for each date, those of `named_symbols`
        self.scores: list[Score] = []
        self.latest = BookRisk(book, NO_TIME, {}, None, book.symbols)
        self._backtest = Backtest()

    def add(self, date: int, symbols: list[str], marginals: Records) -> None:
        self.latest = assess(self.book, symbols, marginals)
        self.scores += self._backtest.observe(self.latest, symbols, marginals)
        self.dates.append(date)
        self.figures.append(book_figures(self.latest, self._backtest))
        self.symbols.append(named_symbols(self.latest))

    @property
    def breaches(self) -> int:
        return self._backtest.breaches


def _hint(unknown: str, book: Book, contents: FileContents) -> str:
    """A sentence on why one of the book's symbols may be unknown. It may be empty."""
    if repr(unknown) in contents.description.partition("left out")[2]:
        return f". The column {unknown!r} was left out: name the columns with --price-column"
    held = set(book.symbols)
    spelled = {symbol.upper(): symbol for symbol in contents.ticks.symbols if symbol not in held}
    alike = difflib.get_close_matches(unknown.upper(), spelled, n=1, cutoff=0.8)
    return f". Is {unknown!r} meant to be {spelled[alike[0]]!r}?" if alike else ""


def _check_symbols(books: Sequence[Book], contents: FileContents) -> None:
    ticks = contents.ticks
    known = set(ticks.symbols)
    priced = set(ticks.distinct_symbols(ticks.is_price))
    for book in books:
        if unknown := [symbol for symbol in book.symbols if symbol not in known]:
            hint = _hint(unknown[0], book, contents)
            raise InputError(
                f"the portfolio {book.name!r} holds {some(unknown)}, and the prices have only "
                f"{some(list(ticks.symbols))}{hint}"
            )
        for symbol, _, is_quantity in book.positions:
            if is_quantity and symbol not in priced:
                raise InputError(
                    f"the portfolio {book.name!r} holds a quantity of {symbol!r}, and the data has "
                    "no prices of that symbol: give the position's value"
                )


def held_ticks(books: Sequence[Book], contents: FileContents) -> TickBatch:
    """The ticks of the symbols that the books hold. Raises InputError if they cannot serve."""
    if not books:
        raise InputError("the file of portfolios has no positions")
    _check_symbols(books, contents)
    ticks = contents.ticks
    symbols = symbols_of(books)
    code_of = {symbol: code for code, symbol in enumerate(symbols)}
    codes = np.array([code_of.get(symbol, -1) for symbol in ticks.symbols])[ticks.codes]
    held = dataclasses.replace(ticks[codes >= 0], symbols=symbols, codes=codes[codes >= 0])
    if (held.times == NO_TIME).all():
        raise InputError("portfolios need dates or times, and the prices have none")
    return held


def _warn_of_percent(ticks: TickBatch, rows: Sequence[Ints], warn: Warn) -> None:
    doubtful = []
    for symbol, own in zip(ticks.symbols, rows, strict=True):
        sizes = np.abs(ticks.values[own[~ticks.is_price[own]]])
        if 2 * np.count_nonzero(sizes > _LARGE_RETURN) > len(sizes):
            doubtful.append(symbol)
    if doubtful:
        warn(
            f"the returns of {some(doubtful)} seem to be in percent, and a gain is a value times "
            "a decimal return. If they are in percent, the figures are 100 times too large"
        )


def _tick_dates(ticks: TickBatch, settings: ModelSettings, warn: Warn) -> Ints:
    """The date by whose end each tick must be learned: that of the next return that it leads to.

    This is not always the tick's own date, since the first tick of a morning closes the last bar of
    the day before. A symbol's dates never fall, so its ticks keep their order.
    """
    positions, times = return_times(ticks, settings, warn)
    is_timed = times != NO_TIME
    dates = np.full(len(ticks), NO_TIME)
    np.maximum.at(dates, positions[is_timed], date_of(times[is_timed]))
    dates[dates == NO_TIME] = _NEVER
    rows = by_symbol(ticks.codes, len(ticks.symbols))
    for own in rows:
        dates[own] = np.minimum.accumulate(dates[own][::-1])[::-1]
    _warn_of_percent(ticks, rows, warn)
    return dates


def _days(ticks: TickBatch, dates: Ints) -> Iterator[tuple[int, TickBatch]]:
    order = np.argsort(dates, kind="stable")
    distinct, starts = np.unique(dates[order], return_index=True)
    for date, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=True):
        if date != _NEVER:
            yield date, ticks[rows]


def histories(
    books: Sequence[Book],
    ticks: TickBatch,
    settings: ModelSettings,
    warn: Warn,
    on_ticks: Callable[[int], object],
) -> tuple[list[BookHistory], Engine]:
    """Learn the ticks of `held_ticks` date by date. Also returns the engine that learned them.

    The ticks may be in any order between symbols, since no symbol's state depends on another.
    """
    found = [BookHistory(book) for book in books]
    holdings = [book.symbols for book in books]
    engine = Engine(settings)
    for date, day in _days(ticks, _tick_dates(ticks, settings, warn)):
        engine.learn(day)
        moved = set(day.distinct_symbols())
        for history, symbols in zip(found, holdings, strict=True):
            if not moved.isdisjoint(symbols):
                history.add(date, *engine.marginals(symbols))
        on_ticks(len(day))
    return found, engine
