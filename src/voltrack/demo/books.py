"""The example portfolios, which hold the simulated stocks."""

from voltrack.demo.sessions import SYMBOLS
from voltrack.portfolio.books import Book, Position


def _book(name: str, values: list[float], limit: float) -> Book:
    positions = (Position(symbol, value) for symbol, value in zip(SYMBOLS, values, strict=True))
    return Book(name, tuple(positions), limit)


# Each limit is above the book's usual VaR, and a turbulent day or a stock's results can exceed it.
BOOKS: tuple[Book, ...] = (
    _book("hedged", [2_000_000.0, 1_000_000.0, -1_200_000.0, -300_000.0], limit=150_000.0),
    _book("long-only", [1_000_000.0, 400_000.0, 1_500_000.0, 600_000.0], limit=175_000.0),
)
