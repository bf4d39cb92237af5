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


def shown(text: str) -> str:
    """Text that neither a terminal nor a spreadsheet acts on. No two texts are shown alike."""
    text = "".join(
        c if c.isprintable() and c != "\\" else c.encode("unicode_escape").decode() for c in text
    )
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
    for name, p in sorted((name, p) for p, stored in state.items() for name in stored.symbols):
        writer.writerow([shown(name), shown(p.topic), p.number, *_cells(state[p].symbols[name])])
    return out.getvalue()
