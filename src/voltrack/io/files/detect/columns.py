"""A table's first rows, and what they show about each column."""

import numpy as np
import polars as pl

from voltrack.errors import InputError
from voltrack.io.files.cells import numbers
from voltrack.io.files.detect import series
from voltrack.io.files.options import FileFormat
from voltrack.io.files.table import Table, cell_kinds, listing, usual_kind
from voltrack.kernels.numeric.jit import Floats, Ints

NEAR = 10  # the fields of one instrument lie within this many columns of each other


class Columns:
    """The columns of a table's sample. `free` lists the columns that have no role yet."""

    def __init__(self, table: Table, options: FileFormat) -> None:
        self.table = table
        self.options = options
        self.names = table.names
        if not table.sample or not len(table.sample[0]):
            raise InputError("it holds no rows")
        width = len(self.names)
        height = len(table.sample[0])
        cells = numbers.tidy(pl.concat(table.sample, rechunk=True))
        self.kinds = list(map(usual_kind, cell_kinds(cells).reshape(width, -1)))
        self.cells = [cells.slice(i * height, height) for i in range(width)]
        self.decimal = options.decimal or numbers.decimal_evidence(cells)
        self.values = numbers.parse_numbers(cells, self.decimal or ".").reshape(width, -1)
        for values in self.values:
            values[series.missing_codes(values) | np.isinf(values)] = np.nan
        self.free = list(range(width))
        self.times: dict[tuple[int, ...], Ints] = {}  # of the columns that were tried as times
        self.follow(np.arange(height), False)

    def follow(self, rows: Ints, is_timed: bool) -> None:
        """From now on, judge the columns by these rows: those of one symbol, oldest first."""
        self.rows = rows
        self.is_timed = is_timed
        self._looks: dict[int, str | None] = {}
        self._steps: dict[int, float] = {}

    def take(self, columns: list[int]) -> list[int]:
        """Remove these columns from `free`, and return them."""
        self.free = sorted(set(self.free) - set(columns))
        return columns

    def find(self, flag: str, wanted: str) -> list[int]:
        """Find the columns for a flag's value: by exact name, name in any case, or number."""
        for same in (str.__eq__, lambda a, b: a.casefold() == b.casefold()):
            if found := [i for i, name in enumerate(self.names) if same(name, wanted)]:
                return found
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return [int(wanted) - 1]
        all_columns = listing(self.table, range(len(self.names)))
        raise InputError(f"{flag} {wanted!r} is not among its columns: {all_columns}")

    def known(self, column: int) -> Floats:
        """The column's values in the followed rows, without the missing ones."""
        values: Floats = self.values[column][self.rows]
        return values[~np.isnan(values)]

    def look(self, column: int) -> str | None:
        """What the column looks like. See `series.looks_like`."""
        if column not in self._looks:
            self._looks[column] = series.looks_like(self.known(column))
        return self._looks[column]

    def counts_rows(self, column: int) -> bool:
        """Whether the column just numbers the rows, from 0 or from 1."""
        values = self.values[column][~np.isnan(self.values[column])]
        return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def wanders(self, column: int) -> bool:
        """Whether a column moves both ways in small steps, as a price does."""
        values = self.known(column)
        if len(values) < 2 or (len(values) > 4 and series.in_order(values)):
            return False
        return bool(0.0 < np.abs(np.diff(values)).mean() < 0.15 * np.median(values))

    def are_tied(self, first: int, second: int, most_steps: float = 5.0) -> bool:
        """Whether two columns move together. An open and a close do, and two stocks do not."""
        own = self.values[first]
        other = self.values[second]
        both = (own > 0.0) & (other > 0.0)
        if np.count_nonzero(both) < 2 or self.look(first) not in ("prices", None):
            return False
        gaps = np.log(own[both]) - np.log(other[both])
        step = self._step(first)
        if len(gaps) >= series.ENOUGH and series.mean_step(gaps) < 0.1 * step:
            return True  # in proportion, as a market value and its price are
        if (gap := series.median(np.abs(gaps))) < 0.5 * step:
            return True
        is_near = gap < most_steps * max(step, 0.002)
        return is_near and (len(gaps) < series.ENOUGH or series.roughness(gaps) > 0.6)

    def _step(self, column: int) -> float:
        """The mean size of a column's log returns."""
        if column not in self._steps:
            known = self.known(column)
            logs = np.log(known[known > 0.0])
            self._steps[column] = series.mean_step(logs) if len(logs) > 1 else 0.02
        return self._steps[column]
