"""Symbols as a user names them, and as messages name them."""

from collections.abc import Collection, Iterable

from voltrack.errors import InputError
from voltrack.service.state.listing import shown

_MOST_NAMED = 5


def some(symbols: Iterable[str]) -> str:
    names = sorted(set(symbols))
    rest = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(repr, names[:_MOST_NAMED])) + rest


def resolve(given: Collection[str], known: Collection[str], owner: str) -> set[str]:
    """The known symbols that are meant, each by its own name or else as `list` shows it."""
    names = {shown(symbol): symbol for symbol in known} | {symbol: symbol for symbol in known}
    if unknown := set(given) - names.keys():
        raise InputError(f"{owner} has no symbol {some(unknown)}. Nothing was changed")
    return {names[name] for name in given}
