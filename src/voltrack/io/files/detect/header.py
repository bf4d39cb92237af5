"""Which row of a delimited file is the header, and where the data starts."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from voltrack.errors import InputError
from voltrack.io.files import names
from voltrack.io.files.table import DATE, EMPTY, TEXT, cell_kinds, usual_kind

Row = list[str]


class _Merit(NamedTuple):
    """How good a row is as the header. Merits are compared field by field, and higher is better."""

    known_names: int
    filled_cells: int
    row: int


def find_header(rows: list[Row], kinds: NDArray[np.int64]) -> tuple[int | None, int]:
    """Return the index of the header, or None, and the index of the first row of data.

    `kinds` has the kind of each cell. A cell is "typed" if it is a number, a date or a time.
    """
    filled = [i for i in range(len(rows)) if kinds[i].any()]
    lower_rows = filled[len(filled) // 3 :]
    column_kinds = np.array([usual_kind(column) for column in kinds[lower_rows].T])
    filled_columns = (column_kinds != EMPTY).sum()

    # In the columns that are usually typed, a row of data has typed cells and no text.
    typed_columns = kinds[:, column_kinds > TEXT]
    typed_counts = (typed_columns > TEXT).sum(axis=1)
    text_counts = (typed_columns == TEXT).sum(axis=1)
    is_data = (typed_counts > 0) & (text_counts == 0)
    if not is_data.any():
        raise InputError("it holds no rows of numbers")
    runs_of_three = (i for n, i in enumerate(filled) if is_data[filled[n : n + 3]].all())
    data_start = next(runs_of_three, int(is_data.argmax()))

    def merit(i: int) -> _Merit:
        cells = [cell for cell, kind in zip(rows[i], kinds[i], strict=False) if kind != EMPTY]
        known = sum(map(names.is_known, cells))
        return _Merit(min(known, 3), len(cells), i)

    def could_be_header(i: int) -> bool:
        known, count, _ = merit(i)
        first_cell = rows[i][0]
        is_wide_enough = 2 * count >= filled_columns and count >= min(typed_columns.shape[1] - 1, 2)
        has_words = known or 2 * text_counts[i] > typed_counts[i] + 1
        is_lone_cell = count == 1 and filled_columns > 1
        is_title = is_lone_cell and len(first_cell.split()) > 1 - known
        is_comment = first_cell.startswith("#") and known < 2
        return bool(is_wide_enough and has_words and not (is_title or is_data[i] or is_comment))

    header = None
    if candidates := [merit(i) for i in filled if i < data_start and could_be_header(i)]:
        widest = max(candidate.filled_cells for candidate in candidates)
        header = max(c for c in candidates if c.filled_cells >= widest - 1).row
    below_header = [i for i in filled if header is None or i > header]
    return header, next(i for i in below_header if typed_counts[i] > text_counts[i] / 2)


def has_row_labels(header: Row, first: pl.Series) -> bool:
    """Whether the first column holds row labels, which R writes with no name above them."""
    if usual_kind(cell_kinds(first)) == DATE:
        return not names.is_named(header[0], names.DATE | names.TIME)
    return first.head(3).to_list() == ["1", "2", "3"]
