"""A file or a frame of positions as books. One bad row refuses them all."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from voltrack.engine.ticks import MAX_SYMBOL
from voltrack.errors import InputError
from voltrack.io.files import names
from voltrack.io.files.cells.numbers import tidy
from voltrack.io.named_columns import Header, Rows, Warn, amounts, of_file, of_frame, refuse, words
from voltrack.portfolio.books import Book, Position

DEFAULT_NAME = "portfolio"  # of the one book in a file that names none
_LARGEST = 1e30  # of an amount, so that a book's variance always fits in a double

# Each role's column names, with the best first.
_NAMES = {
    "portfolio": ["portfolio", "book", "portfolioname", "account", "fund", "desk", "strategy"],
    "symbol": ["symbol", "ticker", *sorted(names.SYMBOL)],
    "value": ["value", "marketvalue", "exposure", "notional", "wert", "valeur", "valor"],
    "quantity": ["quantity", "qty", "shares", "units", "anzahl", "quantite", "cantidad"],
    "limit": ["limit", "varlimit", "varlimit1pct"],
    # These two are only checked, since ignoring them could give a wrong risk.
    "side": ["side", "direction", "longshort"],
    "currency": ["currency", "ccy"],
}
_HEADER = Header("positions", _NAMES, needed=[["symbol"], ["value", "quantity"]])
_NUMBERS = ("value", "quantity", "limit")
_SHORT = ("short", "sell", "s")


class _Row(NamedTuple):
    """An empty cell is "" or NaN."""

    line: int
    portfolio: str
    symbol: str
    side: str
    currency: str
    value: float
    quantity: float
    limit: float


def _parsed(rows: Rows) -> Iterator[_Row]:
    table = rows.cells
    # The columns of numbers are parsed as one, so that any of them can show the decimal mark.
    stacked = pl.concat([table.select("line", cell=tidy(table[role])) for role in _NUMBERS])
    numbers = amounts(stacked, stacked["cell"], rows.separator)
    refuse(stacked, np.abs(numbers) > _LARGEST, stacked["cell"], "is too large")
    texts = [words(table[role]) for role in ("portfolio", "symbol", "side", "currency")]
    if not any(texts[0]):
        texts[0] = [DEFAULT_NAME] * len(table)
    return map(_Row, table["line"], *texts, *numbers.reshape(len(_NUMBERS), -1).tolist())


def _check_name(what: str, name: str) -> None:
    if not name:
        raise InputError(f"the {what} is missing")
    if len(name) > MAX_SYMBOL:
        raise InputError(f"the {what} {name[:40]!r} has over {MAX_SYMBOL} characters")
    if "\n" in name or "\r" in name:  # a stray pair of quotes may have joined several rows
        raise InputError(f"the {what} {name[:40]!r} has a line break in it")


def _position(row: _Row) -> Position:
    _check_name("symbol", row.symbol)
    has_value = not math.isnan(row.value)
    has_quantity = not math.isnan(row.quantity)
    if has_value and has_quantity:
        raise InputError(f"{row.symbol!r} has both a value and a quantity: keep one")
    if not has_value and not has_quantity:
        raise InputError(f"{row.symbol!r} has no value and no quantity")
    amount = row.quantity if has_quantity else row.value
    if row.side.casefold() in _SHORT and amount > 0:
        raise InputError(f"the side of {row.symbol!r} is {row.side!r}: make its amount negative")
    return Position(row.symbol, amount, has_quantity)


class _Draft:
    """A book whose rows are being read."""

    def __init__(self) -> None:
        self.positions: list[Position] = []
        self.limit: float | None = None
        self._currency = ""

    def add(self, row: _Row) -> None:
        has_limit = not math.isnan(row.limit)
        is_only_a_limit = has_limit and not row.symbol
        if not (is_only_a_limit and math.isnan(row.value) and math.isnan(row.quantity)):
            self.positions.append(_position(row))
        if has_limit:
            self._set_limit(row)
        if currency := row.currency.upper():
            if self._currency not in ("", currency):
                raise InputError(
                    f"{row.portfolio!r} has positions in {self._currency!r} and in {currency!r}, "
                    "and all of a book's positions must be in one currency"
                )
            self._currency = currency

    def _set_limit(self, row: _Row) -> None:
        if row.limit <= 0:
            raise InputError(f"the limit of {row.portfolio!r} must be above zero")
        if self.limit not in (None, row.limit):
            raise InputError(
                f"{row.portfolio!r} has the limits {self.limit:,.15g} and {row.limit:,.15g}, "
                "and a limit is for the whole book"
            )
        self.limit = row.limit


def _books(rows: Rows) -> tuple[Book, ...]:
    if rows.cells.is_empty():
        return ()
    drafts: dict[str, _Draft] = {}
    for row in _parsed(rows):
        try:
            _check_name("portfolio", row.portfolio)
            drafts.setdefault(row.portfolio, _Draft()).add(row)
        except InputError as error:
            raise InputError(f"line {row.line}: {error}") from None
    for name, draft in drafts.items():
        if not draft.positions:
            raise InputError(f"{name!r} has a limit, but no positions")
    return tuple(Book(name, tuple(draft.positions), draft.limit) for name, draft in drafts.items())


def read_portfolios(source: Any, warn: Warn = lambda _: None) -> tuple[Book, ...]:
    """Read a path, a file's bytes, or a pandas or polars table. The books keep the file's order.

    A header with no rows has no books. Errors and warnings start with the source's name.
    """
    is_path = isinstance(source, str | os.PathLike)
    name = os.fsdecode(source) if is_path else "portfolios"

    def tell(line: str) -> None:
        warn(f"{name}: {line}")

    try:
        content = Path(name).read_bytes() if is_path else source
        if isinstance(content, bytes):
            return _books(of_file(content, _HEADER, tell))
        return _books(of_frame(content, _HEADER, tell))
    except OSError as error:
        raise InputError(f"{name}: it cannot be read: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
