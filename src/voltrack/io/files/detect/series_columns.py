"""Which columns hold the series. A name suggests a role, and the values must fit that role."""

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
    """The columns to track. For quotes, they are the bid and the ask."""

    columns: list[int]
    kind: str | None  # "prices", "returns" or "quotes", if it is known yet
    symbols: list[str | None]  # each column's symbol, if the header names one


def _with_symbols(columns: Columns, chosen: list[int], kind: str | None) -> Choice:
    titles = [columns.names[i] or f"column {i + 1}" for i in chosen]
    if columns.table.tickers:
        return Choice(chosen, kind, [columns.table.tickers[i] for i in chosen])
    if len(chosen) == 1 and (kind or not columns.names[chosen[0]] or "value" in titles[0].lower()):
        return Choice(chosen, kind, [None])
    return Choice(chosen, kind, [names.symbol_in(name) if kind else name for name in titles])


def given(columns: Columns) -> Choice | None:
    """Return the columns that the flags name, or None if the flags name none."""
    options = columns.options
    for kind, flags in (
        ("prices", [("--price-column", name) for name in options.price_column]),
        ("returns", [("--return-column", name) for name in options.return_column]),
        ("quotes", [("--bid-column", options.bid_column), ("--ask-column", options.ask_column)]),
    ):
        found = []
        for flag, name in flags:
            if name:
                matches = columns.find(flag, name)
                found += matches[:1] if kind == "quotes" else matches
        if found:
            return _with_symbols(columns, columns.take(found), kind)
    return None


def _usual_look(columns: Columns, numeric: list[int]) -> str | None:
    """Return "prices" or "returns": what `--kind` says, or else what most columns look like."""
    looks = collections.Counter(look for look in map(columns.look, numeric) if look in _SERIES)
    return columns.options.kind or max(looks, key=looks.__getitem__, default=None)


def _may_be_ticker(name: str, is_judged: bool, unknown: int) -> bool:
    """Whether a name that is a known word, such as LOW, could be a ticker.

    `is_judged` says that the column has enough values to show what it holds. `unknown` is the
    number of similar columns whose names are not known words.
    """
    rank = names.series_rank(name)
    is_code = len(name) <= 4 and name.isupper()
    if rank is None and not names.quote_side(name):
        is_short = len(name) <= 5 or not names.is_exactly(name)
        return is_short and (is_judged or (is_code and unknown > 0))
    is_phrase = not names.is_field(name) and rank in (names.ANY_PRICE, names.ANY_RETURN)
    if len(name) == 1:
        return unknown > 0
    return unknown > 1 and is_judged and (is_code or is_phrase)


def _tickers(columns: Columns, numeric: list[int]) -> set[int]:
    """Find the columns whose names are known words, but which hold a series of their own.

    Such a column looks like its neighbours, and yet moves independently of them.
    """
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
    """Choose the columns best named as a price or a return, or else a bid and an ask."""
    wants_returns = columns.options.kind == "returns"
    order: dict[int, tuple[bool, int]] = {}  # lower is better
    for i in numeric:
        rank = names.series_rank(columns.names[i])
        if columns.kinds[i] == NUMBER and rank is not None:
            is_wrong_kind = wants_returns and rank != names.ANY_RETURN
            order[i] = (is_wrong_kind, rank)
    plausible = [i for i in order if columns.look(i) != "counts"]

    sides = {names.quote_side(columns.names[i]): i for i in reversed(numeric)}
    has_quotes = {"bid", "ask"} <= sides.keys() and not columns.table.tickers
    if has_quotes and not wants_returns and not plausible:
        return Choice([sides["bid"], sides["ask"]], "quotes", [])
    if not order:
        return None

    best = min(order[i] for i in plausible or order)
    kind = "returns" if best[1] == names.ANY_RETURN else "prices"
    chosen = [i for i in order if order[i] == best]
    fields = [i for i in chosen if names.is_field(columns.names[i])]
    if columns.table.tickers or not fields:
        return _with_symbols(columns, chosen, kind)
    if len(fields) == 1:
        return _with_symbols(columns, fields, kind)
    return Choice(chosen, kind, [None] * len(chosen))  # `choose_roles` refuses this as ambiguous


def _by_values(columns: Columns, numeric: list[int], tickers: set[int]) -> Choice:
    """Choose the close of a bar, or else each column that looks like most of the others."""
    has_header = any(columns.names[i] for i in numeric) or columns.table.tickers
    if columns.options.kind != "returns" and (found := bars.by_values(columns, numeric)):
        closes = [bar.close for bar in found]
        return _with_symbols(columns, closes if has_header else closes[:1], "prices")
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
    has_numbers = any(columns.kinds[i] == NUMBER for i in chosen)
    is_clear = not is_mixed if has_header else len(chosen) == 1
    are_one_instrument = is_tied and is_long and not are_codes
    if has_numbers and is_clear and not are_one_instrument:
        return _with_symbols(columns, chosen, None)
    raise InputError(
        f"no one column is clearly the price: {listing(columns.table, numeric)}. Name it, or give "
        "its number, with --price-column or --return-column, and repeat that for several series"
    )


def choose(columns: Columns, may_be_wide: bool) -> Choice:
    """Choose the series among the free columns. A wide table has a column for each symbol."""
    numeric = [i for i in columns.free if columns.kinds[i] in (NUMBER, EMPTY)]
    numeric = [i for i in numeric if not columns.counts_rows(i)] or numeric
    if not any(columns.kinds[i] == NUMBER for i in numeric):
        everything = listing(columns.table, range(len(columns.names)))
        raise InputError(f"it holds no column of prices or returns: {everything}")
    named = [i for i in numeric if columns.names[i]]
    tickers = _tickers(columns, named) if may_be_wide and not columns.table.tickers else set()
    by_name = _by_name(columns, [i for i in numeric if i not in tickers])
    return by_name or _by_values(columns, numeric, tickers)
