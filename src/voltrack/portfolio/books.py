"""A book, which is a named portfolio, and its risk from whichever of its symbols are known."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Records
from voltrack.portfolio.risk import PortfolioRisk, has_forecast


class Position(NamedTuple):
    """A holding of one symbol. A short position has a negative amount."""

    symbol: str
    amount: float
    is_quantity: bool = False  # if not, the amount is a value in money


class Book(NamedTuple):
    """A named portfolio. Several positions in one symbol add up."""

    name: str
    positions: tuple[Position, ...]
    limit: float | None = None  # on the one-day 1% VaR, in money

    @property
    def symbols(self) -> list[str]:
        """Each symbol once, in the order of the positions."""
        return list(dict.fromkeys(position.symbol for position in self.positions))


class BookRisk(NamedTuple):
    """A book's risk at one moment. `values` and `risk` cover the symbols that are not missing."""

    book: Book
    time: int  # of the newest return of any of the book's symbols, or NO_TIME
    values: dict[str, float]  # in money, by symbol
    risk: PortfolioRisk | None  # None if every symbol is missing
    # The symbols that are unknown, have no forecast, or lack the price that a quantity needs.
    missing: list[str]

    @property
    def young(self) -> list[str]:
        return [] if self.risk is None else self.risk.young

    @property
    def stale(self) -> list[str]:
        return [] if self.risk is None else self.risk.stale


def symbols_of(books: Sequence[Book]) -> list[str]:
    """Each symbol that any of the books holds, once."""
    return list(dict.fromkeys(symbol for book in books for symbol in book.symbols))


def _rows(marginals: Records, rows: list[int]) -> Records:
    """Select records as plain bytes, since numpy copies a record one field at a time."""
    if rows == list(range(len(marginals))):
        return marginals
    selected: Records = marginals.view(f"V{marginals.itemsize}")[rows].view(marginals.dtype)
    return selected


def assess(book: Book, symbols: Sequence[str], marginals: Records, now: int = NO_TIME) -> BookRisk:
    """Return the book's risk. `marginals` has a row for each of `symbols`, which may be any.

    A symbol is stale if its next return is overdue at `now`, which by default is the book's time.
    """
    row_of = {symbol: row for row, symbol in enumerate(symbols)}
    is_usable = has_forecast(marginals).tolist()
    with np.errstate(over="ignore"):
        prices = np.exp(marginals["log_price"]).tolist()

    totals = dict.fromkeys(book.symbols, 0.0)  # NaN for a missing symbol
    for symbol, amount, is_quantity in book.positions:
        row = row_of.get(symbol)
        if row is None or not is_usable[row]:
            totals[symbol] = math.nan
        else:
            totals[symbol] += amount * prices[row] if is_quantity else amount
    values = {symbol: value for symbol, value in totals.items() if math.isfinite(value)}
    missing = [symbol for symbol in totals if symbol not in values]

    known_rows = [row_of[symbol] for symbol in totals if symbol in row_of]
    time = int(marginals["time"][known_rows].max(initial=NO_TIME))
    if not values:
        return BookRisk(book, time, values, None, missing)
    own = _rows(marginals, [row_of[symbol] for symbol in values])
    risk = PortfolioRisk(list(values), own, np.array(list(values.values())), now)
    return BookRisk(book, time, values, risk, missing)
