"""Notes and warnings about the columns and rows of a table that the reader did not use."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from voltrack.io.files import names
from voltrack.io.files.cells import numbers
from voltrack.io.files.detect.bars import Bar
from voltrack.io.files.detect.roles import Roles
from voltrack.io.files.table import DATE, NUMBER, TEXT, Chunk, Table, cell_kinds, listing


def columns(table: Table, roles: Roles, bars: list[Bar]) -> tuple[list[str], list[str]]:
    """Return notes on the unused columns of numbers, and warnings if any may be other series."""
    sample = roles.sample
    used = {*roles.columns, *(i for bar in bars for i in bar)}
    unused = [i for i in sample.free if i not in used and sample.kinds[i] == NUMBER]
    unused = [i for i in unused if not sample.counts_rows(i)]
    if not unused:
        return [], []
    notes = [f"left out {listing(table, unused)}"]
    if sample.options.price_column or sample.options.return_column:
        return notes, []  # the user chose the series

    first = next(iter(roles.values))
    series_looks = {sample.look(first)} if len(roles.values) == 1 else {"prices", "returns"}

    def may_be_other_series(column: int) -> bool:
        if sample.look(column) not in series_looks - {None}:
            return False
        if len(set(sample.known(column))) <= 1:
            return False
        if names.is_field(table.names[column]) and (bars or table.tickers):
            return False
        return not sample.are_tied(first, column)

    others = [i for i in unused if may_be_other_series(i)]
    if not others:
        return notes, []
    warning = (
        f"left out {listing(table, others)}, which may be other series: name those to track with "
        "--price-column or --return-column"
    )
    return notes, [warning]


def _starts_table(table: Table, roles: Roles, cells: dict[int, pl.Series], row: int) -> bool:
    """Whether this row of a chunk is the header of another table."""
    values = list(roles.values)[:3]
    if any(cell_kinds(cells[i].slice(row, 1))[0] != TEXT for i in values):
        return False
    repeats_header = all(cells[i][row].strip() == table.names[i] for i in values)
    if repeats_header:
        return _times_start_again(roles, cells, row + 1)
    # A different header starts a table if the row above it holds no value and no time.
    if any(cells[i][row - 1] for i in values):
        return False
    time_above = cells[roles.time[0]][row - 1] if roles.time else None
    return not (time_above or "")[:1].isdigit()


def _times_start_again(roles: Roles, cells: dict[int, pl.Series], row: int) -> bool:
    """Whether this row has the table's first time again, or a shorter time, such as a year."""
    if not roles.time or roles.symbol is not None:
        return False
    sample_times = roles.sample.cells[roles.time[0]].drop_nulls()
    if not len(sample_times):
        return False
    first_time = sample_times[0]
    time = numbers.tidy(cells[roles.time[0]].slice(row, 1))
    is_shorter = cell_kinds(time)[0] != DATE and len(time[0] or "") < len(first_time)
    return bool(is_shorter or time[0] == first_time)


def _second_header_line(table: Table, roles: Roles, chunk: Chunk) -> int | None:
    """Return the line at which another table starts in this chunk, if one does."""
    values = chunk.cells[next(iter(roles.values))]
    starts_with_letter = values.str.contains(r"^\W*\p{L}").fill_null(False).to_numpy()
    inner_rows = np.flatnonzero(starts_with_letter[1:-1]) + 1
    for row in inner_rows[:100].tolist():
        has_number_below = cell_kinds(values.slice(row + 1, 1))[0] == NUMBER
        if has_number_below and _starts_table(table, roles, chunk.cells, row):
            return int(chunk.lines[row])
    return None


def first_table(table: Table, roles: Roles, warnings: list[str]) -> Table:
    """Return the table, cut off where a second table starts. Reading it adds to `warnings`.

    Downloads that were joined repeat the header, but their times go on. They are one table.
    """
    end_line: int | None = None  # known once a pass over the rows has reached it

    def chunks(wanted: list[int]) -> Iterator[Chunk]:
        nonlocal end_line
        has_all_roles = set(roles.columns) <= set(wanted)
        for chunk in table.chunks(wanted):
            if has_all_roles and end_line is None:
                end_line = _second_header_line(table, roles, chunk)
                if end_line is not None:
                    warnings.append(
                        f"left out the rows from line {end_line} on, where another table "
                        f"starts: --header-line {end_line} reads that one"
                    )
            lines, cells = chunk
            count = len(lines) if end_line is None else int(np.searchsorted(lines, end_line))
            if count:
                yield Chunk(lines[:count], {i: part[:count] for i, part in cells.items()})
            if count < len(lines):
                return

    return table._replace(chunks=chunks)
