"""Which row of a delimited file is the header, and where the data starts."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from voltrack.errors import InputError
from voltrack.io.files import names
from voltrack.io.files.table import DATE, EMPTY, TEXT, cell_kinds, usual_kind

Row = list[str]


def find_header(rows: list[Row], kinds: NDArray[np.int64]) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    filled = [i for i in range(len(rows)) if kinds[i].any()]
    usual = np.array([usual_kind(column) for column in kinds[filled[len(filled) // 3 :]].T])
    typed = kinds[:, usual > TEXT]
    is_data = (typed > TEXT).any(axis=1) & ~(typed == TEXT).any(axis=1)
    starts = (i for n, i in enumerate(filled) if is_data[filled[n : n + 3]].all())
    run = next(starts, next((i for i in filled if is_data[i]), None))
    if run is None:
        raise InputError("it holds no rows of numbers")

    def merit(i: int) -> tuple[int, int, int]:
        cells = [cell for cell, kind in zip(rows[i], kinds[i], strict=False) if kind != EMPTY]
        return min(sum(map(names.is_known, cells)), 3), len(cells), i

    def could_be_header(i: int) -> bool:
        known, count, _ = merit(i)
        wide_enough = 2 * count >= (usual != EMPTY).sum() and count >= min(typed.shape[1] - 1, 2)
        is_title = count == 1 < (usual != EMPTY).sum() and len(rows[i][0].split()) > 1 - known
        worded = known or 2 * (typed[i] == TEXT).sum() > (typed[i] > TEXT).sum() + 1
        is_comment = rows[i][0].startswith("#") and known < 2
        return bool(wide_enough and worded and not (is_title or is_data[i] or is_comment))

    candidates = [i for i in filled if i < run and could_be_header(i)]
    widest = max((merit(i)[1] for i in candidates), default=0)
    header = max((i for i in candidates if merit(i)[1] >= widest - 1), key=merit, default=None)
    after = [i for i in filled if header is None or i > header]
    return header, next(i for i in after if (typed[i] > TEXT).sum() > (typed[i] == TEXT).sum() / 2)


def has_row_labels(header: Row, first: pl.Series) -> bool:
    """R writes a label before each row, and no name above the labels."""
    if usual_kind(cell_kinds(first)) == DATE:
        return not names.is_named(header[0], names.DATE | names.TIME)
    return first.head(3).to_list() == ["1", "2", "3"]
