"""Symbols as a user names them, and as messages name them."""

from collections.abc import Collection, Iterable

from voltrack.errors import InputError
from voltrack.service.state.listing import shown

_MAX_NAMED = 5


def some(symbols: Iterable[str]) -> str:
    """Return the first few symbols as text for a message, with a count of the rest."""
    names = sorted(set(symbols))
    rest = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
    return ", ".join(map(repr, names[:_MAX_NAMED])) + rest


def resolve(given: Collection[str], known: Collection[str], owner: str) -> set[str]:
    """Return the known symbols that the user means.

    The user may give a symbol's own name, or the escaped name that `voltrack state list` shows.
    """
    names = {shown(symbol): symbol for symbol in known} | {symbol: symbol for symbol in known}
    if unknown := set(given) - names.keys():
        raise InputError(f"{owner} has no symbol {some(unknown)}. Nothing was changed")
    return {names[name] for name in given}
