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
    rows: Ints  # which of the table's rows each came from
    lines: Ints  # for each of the table's rows, its place in the file
    notes: list[str]  # what was chosen
    warnings: list[str]  # what was skipped
    decimal: str
    columns: Array  # in a wide table, which of the value columns each symbol is

    def by_column(self, width: int) -> list[Any]:
        """For each of the value columns, an index of the observations from it."""
        if width == 1:
            return [slice(None)]
        sources = self.columns[self.symbols]
        order = np.argsort(sources, kind="stable")
        return np.split(order, np.cumsum(np.bincount(sources, minlength=width))[:-1])

    @functools.cached_property
    def shared(self) -> tuple[Array, Array]:
        """The pairs of a symbol's neighbouring values that have the same time."""
        order = np.argsort(self.symbols, kind="stable")
        times = self.times[order]
        symbols = self.symbols[order]
        same = (times[1:] == times[:-1]) & (symbols[1:] == symbols[:-1]) & (times[1:] != NO_TIME)
        return order[:-1][same], order[1:][same]


def read_numbers(table: Table, columns: list[int], decimal: str) -> dict[int, Floats]:
    """All rows of some more columns. NaN stands for a cell that is missing or unreadable."""
    parts: dict[int, list[Floats]] = {i: [] for i in columns}
    for chunk in table.chunks(sorted(parts)):
        for i in parts:
            values = numbers.parse_numbers(numbers.tidy(chunk.cells[i]), decimal)
            parts[i].append(np.where(np.isfinite(values), values, np.nan))
    return {i: np.concatenate(parts.pop(i)) for i in list(parts)}
