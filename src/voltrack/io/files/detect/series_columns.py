"""Which columns hold the series. A name proposes a role, and the values must agree to it."""

import collections
import itertools
from typing import NamedTuple

from voltrack.errors import InputError
from voltrack.io.files import names
from voltrack.io.files.detect import bars, series
from voltrack.io.files.detect.columns import NEAR, Columns
from voltrack.io.files.table import EMPTY, NUMBER, listing

_SERIES = ("prices", "returns")


class Choice(NamedTuple):
    """The columns to track. Of quotes, they are the bid and the ask."""

    columns: list[int]
    kind: str | None  # "prices", "returns" or "quotes", if it is known yet
    symbols: list[str | None]  # those that the header gives them


def _named(columns: Columns, chosen: list[int], kind: str | None) -> Choice:
    titles = [columns.names[i] or f"column {i + 1}" for i in chosen]
    if columns.table.tickers:
        return Choice(chosen, kind, [columns.table.tickers[i] for i in chosen])
    if len(chosen) == 1 and (kind or not columns.names[chosen[0]] or "value" in titles[0].lower()):
        return Choice(chosen, kind, [None])
    return Choice(chosen, kind, [names.symbol_in(name) if kind else name for name in titles])


def given(columns: Columns) -> Choice | None:
    """What the flags name."""
    options = columns.options
    for kind, flags in (
        ("prices", [("--price-column", name) for name in options.price_column]),
        ("returns", [("--return-column", name) for name in options.return_column]),
        ("quotes", [("--bid-column", options.bid_column), ("--ask-column", options.ask_column)]),
    ):
        most = 1 if kind == "quotes" else None
        if found := [i for flag, name in flags if name for i in columns.find(flag, name)[:most]]:
            return _named(columns, columns.take(found), kind)
    return None


def _usual_look(columns: Columns, numeric: list[int]) -> str | None:
    looks = collections.Counter(filter(_SERIES.__contains__, map(columns.look, numeric)))
    return columns.options.kind or max(looks, key=looks.__getitem__, default=None)


def _may_be_ticker(name: str, is_judged: bool, unknown: int) -> bool:
    """Whether a known word could be a ticker, beside this many series of unknown names."""
    rank = names.series_rank(name)
    is_code = len(name) <= 4 and name.isupper()
    if rank is None and not names.quote_side(name):
        is_short = len(name) <= 5 or not names.is_exactly(name)
        return is_short and (is_judged or (is_code and unknown > 0))
    is_phrase = not names.is_field(name) and rank in (names.ANY_PRICE, names.ANY_RETURN)
    return unknown > 0 if len(name) == 1 else unknown > 1 and is_judged and (is_code or is_phrase)


def _tickers(columns: Columns, numeric: list[int]) -> set[int]:
    """The columns whose names are words, and which move like their neighbours, but on their own."""
    usual = _usual_look(columns, numeric)
    titles = columns.names
    alike = [i for i in numeric if columns.look(i) in (usual, None)]
    known = {i for i in alike if names.is_known(titles[i]) or names.quote_side(titles[i])}
    unknown = len(alike) - len(known) if len(alike) >= 0.8 * len(numeric) else 0
    priced = [i for i in known if names.series_rank(titles[i]) is not None]
    # A word that several share, as in "Gold Price" and "Oil Price", names their field.
    uses = collections.Counter(word for i in priced for word in names.words(titles[i]))
    shared = {word for word, count in uses.items() if count > 1 and names.is_exactly(word)}
    found = set()
    for at, i in enumerate(alike):
        is_judged = columns.look(i) is not None and (
            len(alike) > 1 or not names.is_field(titles[i])
        )
        if i not in known or not _may_be_ticker(titles[i], is_judged, unknown):
            continue
        near = alike[max(at - NEAR, 0) : at] + alike[at + 1 : at + NEAR]
        tied = [j for j in near if names.is_field(titles[i]) and columns.are_tied(i, j)]
        is_twin = any(columns.are_tied(i, j, 1.0) for j in tied if j in known)
        if 2 * len(tied) <= len(near) and not is_twin and shared.isdisjoint(names.words(titles[i])):
            found.add(i)
    return found


def _by_name(columns: Columns, numeric: list[int]) -> Choice | None:
    """The best that is named as a price or a return, or else a bid and an ask."""
    ranks = {i: names.series_rank(columns.names[i]) for i in numeric if columns.kinds[i] == NUMBER}
    order = {
        i: (columns.options.kind == "returns" and rank != names.ANY_RETURN, rank)
        for i, rank in ranks.items()
        if rank is not None
    }
    sides = {names.quote_side(columns.names[i]): i for i in reversed(numeric)}
    has_quotes = {"bid", "ask"} <= sides.keys() and not columns.table.tickers
    is_any = {i: columns.look(i) != "counts" for i in order}
    if has_quotes and columns.options.kind != "returns" and not any(is_any.values()):
        return Choice([sides["bid"], sides["ask"]], "quotes", [])
    if not order:
        return None
    best = min((not is_any[i], order[i]) for i in order)[1]
    chosen = [i for i in order if order[i] == best]
    if len(plain := [i for i in chosen if names.is_field(columns.names[i])]) == 1:
        chosen = chosen if columns.table.tickers else plain
    choice = _named(columns, chosen, "returns" if best[1] == names.ANY_RETURN else "prices")
    is_unclear = len(plain) > 1 and not columns.table.tickers
    return choice._replace(symbols=[None] * len(chosen)) if is_unclear else choice


def _by_values(columns: Columns, numeric: list[int], tickers: set[int]) -> Choice:
    """The close of a bar, or else each column that moves as most do."""
    has_header = any(columns.names[i] for i in numeric) or columns.table.tickers
    if columns.options.kind != "returns" and (found := bars.by_values(columns, numeric)):
        return _named(columns, [bar.close for bar in found[: None if has_header else 1]], "prices")
    free = [i for i in numeric if i in tickers or not names.is_known(columns.names[i])]
    free = [i for i in free if (columns.names[i] if has_header else columns.kinds[i] == NUMBER)]
    usual = _usual_look(columns, free)
    unlike = {"counts", "neither", *_SERIES} - {usual}
    chosen = [i for i in free if columns.look(i) not in unlike] if usual else free
    if not has_header:
        chosen = [i for i in chosen if columns.wanders(i)] or chosen
    chosen = chosen or free
    others = [i for i in free if columns.look(i) in _SERIES and columns.look(i) != usual]
    is_mixed = 3 * len(others) > len(chosen) and not columns.options.kind
    pairs = itertools.pairwise(chosen[:NEAR])
    is_tied = 2 * sum(columns.are_tied(*pair) for pair in pairs) >= max(len(chosen[:NEAR]), 2)
    are_codes = all(n.isascii() and n == n.upper() for n in (columns.names[i] for i in chosen))
    is_long = len(columns.rows) >= series.ENOUGH
    if any(columns.kinds[i] == NUMBER for i in chosen) and (has_header or len(chosen) == 1):
        if not (is_mixed and has_header) and (are_codes or not (is_tied and is_long)):
            return _named(columns, chosen, None)
    raise InputError(
        f"no one column is clearly the price: {listing(columns.table, numeric)}. Name it, or give "
        "its number, with --price-column or --return-column, and repeat that for several series"
    )


def choose(columns: Columns, may_be_wide: bool) -> Choice:
    numeric = [i for i in columns.free if columns.kinds[i] in (NUMBER, EMPTY)]
    numeric = [i for i in numeric if not columns.counts_rows(i)] or numeric
    if not any(columns.kinds[i] == NUMBER for i in numeric):
        everything = listing(columns.table, range(len(columns.names)))
        raise InputError(f"it holds no column of prices or returns: {everything}")
    named = [i for i in numeric if columns.names[i]]
    tickers = _tickers(columns, named) if may_be_wide and not columns.table.tickers else set()
    by_name = _by_name(columns, [i for i in numeric if i not in tickers])
    return by_name or _by_values(columns, numeric, tickers)
