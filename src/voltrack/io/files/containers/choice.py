"""Which of a container's sheets, files or tables is read."""

from collections.abc import Callable, Sequence

import polars as pl

from voltrack.errors import InputError
from voltrack.io.files import names
from voltrack.io.files.limits import LimitError
from voltrack.io.files.table import EMPTY, NUMBER, Table, cell_kinds

_MOST_OPENED = 30
_MOST_NAMED = 12


def listing(parts: Sequence[str]) -> str:
    text = ", ".join(map(repr, parts[:_MOST_NAMED]))
    if len(parts) > _MOST_NAMED:
        text += f" and {len(parts) - _MOST_NAMED} more"
    return text


def _holds_a_series(table: Table) -> bool:
    """Whether some column has two or more numbers, and is mostly numbers."""
    if not table.sample or (rows := len(table.sample[0])) < 2:
        return False
    kinds = cell_kinds(pl.concat(table.sample)).reshape(-1, rows)
    numbers = (kinds == NUMBER).sum(axis=1)
    filled = (kinds != EMPTY).sum(axis=1)
    return bool(((numbers > 1) & (2 * numbers > filled)).any())


def _names_a_series(table: Table) -> bool:
    return any(names.series_rank(name) is not None for name in table.names)


def _likely(tables: dict[str, Table]) -> list[str]:
    """The tables of numbers, or just the longest if it alone names a price or a return."""
    found = [name for name, table in tables.items() if _holds_a_series(table)]
    priced = [name for name in found if _names_a_series(tables[name])]
    longest = max((len(tables[name].sample[0]) for name in found), default=0)
    if len(priced) == 1 and len(tables[priced[0]].sample[0]) == longest:
        return priced
    return found


def choose(
    parts: Sequence[str], read: Callable[[str], Table], wanted: str | None, noun: str, flag: str
) -> Table:
    """Read the part that is `wanted`, or else the only part that is a table of numbers.

    The table's description names the other parts. Messages call a part `noun`, and tell the user
    to choose one with `flag`.
    """

    def several(found: Sequence[str]) -> InputError:
        return InputError(f"it holds {len(found)} {noun}s, {listing(found)}: name one with {flag}")

    if not parts:
        raise InputError(f"it holds no {noun}s")
    if wanted is not None and wanted not in parts:
        raise InputError(f"{flag} {wanted!r} is not among its {noun}s: {listing(parts)}")
    if wanted is not None or len(parts) == 1:
        chosen = parts[0] if wanted is None else wanted
        table = read(chosen)
    elif len(parts) > _MOST_OPENED:
        raise several(parts)
    else:
        tables = {}
        faults = []
        for part in parts:
            try:
                tables[part] = read(part)
            except LimitError:
                raise
            except InputError as error:
                faults.append(f"; {part!r}: {error}")
        if not (found := _likely(tables)):
            why = "".join(faults[:3])
            raise InputError(f"none of its {noun}s, {listing(parts)}, is a table of numbers{why}")
        if len(found) > 1:
            raise several(found)
        chosen = found[0]
        table = tables[found[0]]
    description = f"{noun} {chosen!r}, {table.description}" if chosen else table.description
    if others := [part for part in parts if part != chosen]:
        nouns = noun if len(others) == 1 else f"{noun}s"
        description += f"; left out the {nouns} {listing(others)}"
    return table._replace(description=description)
