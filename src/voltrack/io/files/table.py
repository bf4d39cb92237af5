"""A table of text cells, read in pieces, and what its columns seem to hold."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from voltrack.io.files.cells import dates
from voltrack.io.files.cells.numbers import parse_numbers, tidy
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Ints

SAMPLE = 500  # rows from which the column roles are guessed
CHUNK = 50_000  # rows that are read at a time
_MOST_LISTED = 12
EMPTY, TEXT, NUMBER, DATE, CLOCK = range(5)  # the kinds of cell. CLOCK is a time of day

T = TypeVar("T")


class Chunk(NamedTuple):
    """Some rows of some columns."""

    lines: Ints  # each row's number in the file, from 1
    cells: dict[int, pl.Series]


class Table(NamedTuple):
    """A file's header and first rows, and a way to read the rest."""

    description: str
    names: list[str]  # empty strings if there is no header
    sample: list[pl.Series]
    chunks: Callable[[list[int]], Iterator[Chunk]]  # all rows of these columns
    tickers: list[str] | None = None  # a second header row, with each column's symbol
    separator: str | None = None
    guessed_page: str | None = None  # the code page, if the encoding is only a guess


def label(table: Table, column: int) -> str:
    """Name a column for a message to the user."""
    return repr(table.names[column]) if table.names[column] else f"column {column + 1}"


def listing(table: Table, columns: Iterable[int]) -> str:
    """Name several columns for a message to the user."""
    columns = list(columns)
    text = ", ".join(label(table, i) for i in columns[:_MOST_LISTED])
    if len(columns) > _MOST_LISTED:
        text += f" and {len(columns) - _MOST_LISTED} more"
    return text


def batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    iterator = iter(items)
    while batch := list(itertools.islice(iterator, size)):
        yield batch


def cell_kinds(cells: pl.Series) -> NDArray[np.int64]:
    """Return the kind of each cell: EMPTY, TEXT, NUMBER, DATE or CLOCK."""
    cells = tidy(cells)
    kinds = np.where(cells.is_null().to_numpy(), EMPTY, TEXT)
    for mark in ".,":
        kinds[~np.isnan(parse_numbers(cells, mark))] = NUMBER
    kinds[cells.str.contains(f"^(?:{dates.CLOCK})$").fill_null(False).to_numpy()] = CLOCK
    has_digit = cells.str.contains(r"\d").fill_null(False).to_numpy()
    maybe_dates = np.flatnonzero((kinds == TEXT) & has_digit)
    for parsed in dates.parse_times(cells.gather(maybe_dates), dates.ORDERS):
        kinds[maybe_dates[parsed["time"] != NO_TIME]] = DATE
    return kinds


def usual_kind(kinds: NDArray[np.int64]) -> int:
    """Return the commonest kind among the filled cells. The higher kind wins a tie."""
    counts = np.bincount(kinds, minlength=CLOCK + 1)
    counts[EMPTY] = 0
    return CLOCK - int(counts[::-1].argmax()) if counts.any() else EMPTY
