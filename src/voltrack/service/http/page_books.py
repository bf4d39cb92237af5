"""The data behind the live page's portfolios."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from voltrack.io import epochs
from voltrack.service.live_portfolios import ShownBook

_LISTED = 50  # books
_NAMED = 100  # symbols that are missing, young or stale, for each of those kinds
_IN_LIST = (
    "value_at_risk_1pct",
    "limit",
    "breaches",
    "scored_days",
    "missing_positions",
    "stale_positions",
)


def _row(book: ShownBook) -> dict[str, Any]:
    return {"name": book.reading.name} | {name: book.reading.figures[name] for name in _IN_LIST}


def _others(book: ShownBook) -> dict[str, float] | None:
    """The sums over the positions whose contributions are too small to be listed."""
    values = book.latest.values
    rest = [symbol for symbol in values if symbol not in book.reading.contributions]
    if not rest:
        return None
    listed = math.fsum(book.reading.contributions.values())
    return {
        "count": len(rest),
        "value": math.fsum(values[symbol] for symbol in rest),
        "contribution": book.reading.figures["value_at_risk_1pct"] - listed,
    }


def _detail(book: ShownBook) -> dict[str, Any]:
    reading = book.reading
    return reading.figures | {
        "name": reading.name,
        "ts": epochs.to_text(np.array([book.latest.time]))[0],
        "names": {kind: symbols[:_NAMED] for kind, symbols in reading.symbols.items()},
        "contributions": [
            {"symbol": symbol, "value": book.latest.values[symbol], "contribution": contribution}
            for symbol, contribution in reading.contributions.items()
        ],
        "others": _others(book),
    }


def books_for_page(shown: Mapping[str, ShownBook], search: str, chosen: str) -> dict[str, Any]:
    """The list of the books whose names contain `search`, and all the figures of one book."""
    matching = [book for name, book in shown.items() if search.casefold() in name.casefold()]
    return {
        "total": len(shown),
        "rows": [_row(book) for book in matching[:_LISTED]],
        "chosen": _detail(shown[chosen]) if chosen in shown else None,
    }
