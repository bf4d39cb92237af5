"""A table's values, with the rows that they came from."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from voltrack.io.files.candidates import Array
from voltrack.io.files.cells import numbers
from voltrack.io.files.table import Table
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints


@dataclass(frozen=True)
class Observations:
    """A table's values with their times and rows, before they are known as prices or returns."""

    names: list[str]
    symbols: Ints  # indexes into `names`
    times: Ints
    values: Floats
    rows: Ints  # the table's row that each value came from
    lines: Ints  # the line number of each of the table's rows
    notes: list[str]  # what the reader chose
    warnings: list[str]  # what the reader skipped
    decimal: str  # the decimal mark
    columns: Array  # for each symbol of a wide table, the position of its column in `Roles.values`

    def by_column(self, width: int) -> list[Any]:
        """For each of the `width` value columns, return an index that selects its observations."""
        if width == 1:
            return [slice(None)]
        sources = self.columns[self.symbols]
        order = np.argsort(sources, kind="stable")
        return np.split(order, np.cumsum(np.bincount(sources, minlength=width))[:-1])

    @functools.cached_property
    def same_time_pairs(self) -> tuple[Array, Array]:
        """The positions of each two successive values of a symbol that have the same time."""
        order = np.argsort(self.symbols, kind="stable")
        times = self.times[order]
        symbols = self.symbols[order]
        same = (times[1:] == times[:-1]) & (symbols[1:] == symbols[:-1]) & (times[1:] != NO_TIME)
        return order[:-1][same], order[1:][same]


def read_numbers(table: Table, columns: list[int], decimal: str) -> dict[int, Floats]:
    """Read all rows of these columns. NaN stands for a cell that is missing or unreadable."""
    parts: dict[int, list[Floats]] = {i: [] for i in columns}
    for chunk in table.chunks(sorted(parts)):
        for i in parts:
            values = numbers.parse_numbers(numbers.tidy(chunk.cells[i]), decimal)
            parts[i].append(np.where(np.isfinite(values), values, np.nan))
    return {i: np.concatenate(parts.pop(i)) for i in list(parts)}
