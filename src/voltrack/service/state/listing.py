"""`voltrack state list`: a CSV row for each symbol."""

import csv
import io
import re
from collections.abc import Callable

import numpy as np

from voltrack.errors import StateError
from voltrack.io import epochs
from voltrack.service.state.stored import GroupState, StoredSymbol

_COLUMNS = ("symbol", "topic", "partition", "ticks", "last_time", "version", "status")
_FORMULA = re.compile(r"'*[=+\-@]")


def _escaped(character: str) -> str:
    if character.isprintable() and character != "\\":
        return character
    return character.encode("unicode_escape").decode()


def shown(text: str) -> str:
    """Escape text so that no terminal or spreadsheet acts on it. Different texts stay different."""
    text = "".join(map(_escaped, text))
    return f"'{text}" if _FORMULA.match(text) else text


def _cells(symbol: StoredSymbol) -> tuple[object, ...]:
    if symbol.info is None:
        return None, None, None, symbol.fault
    (time,) = epochs.to_text(np.array([symbol.info.time]))
    return symbol.info.ticks, time, symbol.info.version, "ok"


def as_csv(state: GroupState, warn: Callable[[str], object]) -> str:
    for stored in state.values():
        try:
            stored.check_count()
        except StateError as error:
            warn(str(error))
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(_COLUMNS)
    rows = [(name, partition) for partition, stored in state.items() for name in stored.symbols]
    for name, partition in sorted(rows):
        cells = _cells(state[partition].symbols[name])
        writer.writerow([shown(name), shown(partition.topic), partition.number, *cells])
    return out.getvalue()
