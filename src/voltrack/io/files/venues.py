"""One venue's rows of a table that holds several."""

from collections.abc import Iterator

import numpy as np

from voltrack.errors import InputError
from voltrack.io.files import names
from voltrack.io.files.table import Chunk, Table

_MOST_NAMED = 20


def select(table: Table, venue: str) -> Table:
    """Return the table with only this venue's rows.

    The sample keeps all venues, because the first rows may have none of this venue.
    """
    column = next((i for i, name in enumerate(table.names) if names.is_venue(name)), None)
    if column is None:
        raise InputError("--venue needs a column with a name such as venue or exchange")

    def chunks(columns: list[int]) -> Iterator[Chunk]:
        found: set[str] = set()
        for lines, cells in table.chunks(sorted({*columns, column})):
            venues = cells[column].fill_null("").str.strip_chars()
            found.update(venues.unique())
            if len(rows := np.flatnonzero((venues == venue).to_numpy())):
                yield Chunk(lines[rows], {i: cells[i].gather(rows) for i in columns})
        if venue not in found:
            listing = ", ".join(sorted(found - {""})[:_MOST_NAMED])
            raise InputError(f"--venue {venue!r} is not among {listing}")

    description = f"{table.description}; only {venue!r} in {table.names[column]!r}"
    return table._replace(description=description, chunks=chunks)
