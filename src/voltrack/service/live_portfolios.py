"""The books of a running service: their file, their backtests, and their latest figures."""

import logging
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from voltrack.figures.books import BookReading, named_symbols, read_book
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Records
from voltrack.kernels.portfolio.marginals import MARGINAL
from voltrack.portfolio.backtest import Backtest
from voltrack.portfolio.books import Book, BookRisk, assess, symbols_of
from voltrack.service.engines import Engines
from voltrack.service.file_watcher import FileWatcher

log = logging.getLogger(__name__)

_NAMED = 5  # how many symbols a line names
_MEANINGS = {
    "missing": "leaves out symbols that have no forecast, or no price for their quantity",
    "young": "has symbols with a short history, whose risk is a cautious guess",
    "stale": "has symbols whose next return is overdue",
}


class ShownBook(NamedTuple):
    """A book's latest figures. Nothing here changes later, so any thread may read it."""

    latest: BookRisk
    backtest: Backtest
    reading: BookReading  # the published figures of the other two

    @classmethod
    def of(cls, latest: BookRisk, backtest: Backtest) -> "ShownBook":
        copy = Backtest.from_state(backtest.state())
        return cls(latest, copy, read_book(latest, copy))


class Assessor:
    """Works out the books' risk, runs their backtests, and logs their doubtful positions.

    Only one thread may use it.
    """

    def __init__(self) -> None:
        self.backtests: dict[str, Backtest] = {}  # a book keeps its own if it leaves the file
        self._logged: dict[tuple[str, str], set[str]] = {}  # by book, and by what is wrong

    def assess(
        self, books: Sequence[Book], symbols: Sequence[str], marginals: Records, now: int
    ) -> list[BookRisk]:
        """Return each book's risk, which counts as published from now on."""
        risks = [assess(book, symbols, marginals, now) for book in books]
        for latest in risks:
            backtest = self.backtests.setdefault(latest.book.name, Backtest())
            backtest.observe(latest, symbols, marginals)
            self._log_new_doubts(latest)
        return risks

    def _log_new_doubts(self, latest: BookRisk) -> None:
        name = latest.book.name
        for doubt, symbols in named_symbols(latest).items():
            before = self._logged.get((name, doubt), set())
            self._logged[name, doubt] = set(symbols)
            if new := [symbol for symbol in symbols if symbol not in before]:
                rest = len(new) - _NAMED
                names = ", ".join(map(repr, new[:_NAMED]))
                names += f" and {rest} more" if rest > 0 else ""
                log.warning("the book %r %s: %s", name, _MEANINGS[doubt], names)


class LivePortfolios:
    """The books that are in force, and the figures of those that this process exports."""

    def __init__(self, watcher: FileWatcher[tuple[Book, ...]]) -> None:
        self.watcher = watcher
        self._assessor = Assessor()  # for `update_from`
        # By name, in the file's order. Other threads read it, so it is replaced and never edited.
        self.shown: Mapping[str, ShownBook] = {}

    @property
    def books(self) -> tuple[Book, ...]:
        """The last good contents of the file."""
        return self.watcher.value

    def show(self, books: Sequence[ShownBook]) -> None:
        self.shown = {book.reading.name: book for book in books}

    def update_from(self, engines: Engines, now: int = NO_TIME) -> None:
        """Assess all the books from this process's own symbols, for a service with no broker.

        A symbol is stale if its return is overdue at `now`, which by default is its book's time.
        """
        books = self.books
        backtests = self._assessor.backtests
        wanted = dict.fromkeys(symbols_of(books))
        for backtest in backtests.values():
            wanted |= dict.fromkeys(backtest.symbols)
        symbols: list[str] = []
        parts = [np.zeros(0, MARGINAL)]
        for engine in engines.all():
            for view, names in engine.as_of(list(wanted), round(time.time() * SECOND)):
                known, marginals = view.marginals(names)
                symbols += known
                parts.append(marginals)
        risks = self._assessor.assess(books, symbols, np.concatenate(parts), now)
        self.show([ShownBook.of(latest, backtests[latest.book.name]) for latest in risks])
