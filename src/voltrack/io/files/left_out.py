"""An account of what a table holds besides the ticks that were taken from it."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from voltrack.io.files import names
from voltrack.io.files.cells import numbers
from voltrack.io.files.detect.bars import Bar
from voltrack.io.files.detect.roles import Roles
from voltrack.io.files.table import DATE, NUMBER, TEXT, Chunk, Table, cell_kinds, listing


def columns(table: Table, roles: Roles, bars: list[Bar]) -> tuple[list[str], list[str]]:
    """A note of all unused columns of numbers, and a warning of those that are other series."""
    sample = roles.sample
    used = {*roles.columns, *(i for bar in bars for i in bar)}
    unused = [i for i in sample.free if i not in used and sample.kinds[i] == NUMBER]
    unused = [i for i in unused if not sample.counts_rows(i)]
    first = next(iter(roles.values))
    is_given = sample.options.price_column or sample.options.return_column
    looks = {sample.look(first)} if len(roles.values) == 1 else {"prices", "returns"}
    others = [
        i
        for i in unused
        if sample.look(i) in looks - {None} and len(set(sample.known(i))) > 1 and not is_given
        if not (names.is_field(table.names[i]) and (bars or table.tickers))
        if not sample.are_tied(first, i)
    ]
    warning = (
        f"left out {listing(table, others)}, which may be other series: name those to track with "
        "--price-column or --return-column"
    )
    return [f"left out {listing(table, unused)}"] * bool(unused), [warning] * bool(others)


def first_table(table: Table, roles: Roles, warnings: list[str]) -> Table:
    """The table up to the header of a second one, which `warnings` then names.

    Downloads that were joined repeat the header and go on in time. They are one table.
    """
    values = list(roles.values)[:3]
    end: list[int] = []  # its line, once a pass has come to it
    first_time = roles.sample.cells[roles.time[0]].drop_nulls()[:1].to_list() if roles.time else []

    def starts_table(cells: dict[int, pl.Series], at: int) -> bool:
        if any(cell_kinds(cells[i].slice(at, 1))[0] != TEXT for i in values):
            return False
        if all(cells[i][at].strip() == table.names[i] for i in values):
            if not first_time or roles.symbol is not None:
                return False
            after = numbers.tidy(cells[roles.time[0]].slice(at + 1, 1))
            is_shorter = cell_kinds(after)[0] != DATE and len(after[0] or "") < len(first_time[0])
            return bool(is_shorter or after[0] == first_time[0])
        above = [cells[i][at - 1] for i in [*values, *roles.time[:1]]]
        return not any(above[: len(values)]) and not (
            roles.time and (above[-1] or "")[:1].isdigit()
        )

    def chunks(wanted: list[int]) -> Iterator[Chunk]:
        is_scan = set(roles.columns) <= set(wanted)
        for lines, cells in table.chunks(wanted):
            if is_scan and not end:
                worded = cells[values[0]].str.contains(r"^\W*\p{L}").fill_null(False).to_numpy()
                for at in np.flatnonzero(worded[1:-1])[:100] + 1:
                    is_data = cell_kinds(cells[values[0]].slice(at + 1, 1))[0] == NUMBER
                    if is_data and starts_table(cells, int(at)):
                        end.append(lines[at])
                        warnings.append(
                            f"left out the rows from line {lines[at]} on, where another table "
                            f"starts: --header-line {lines[at]} reads that one"
                        )
                        break
            count = int(np.searchsorted(lines, end[0])) if end else len(lines)
            if count:
                yield Chunk(lines[:count], {i: part[:count] for i, part in cells.items()})
            if count < len(lines):
                return

    return table._replace(chunks=chunks)
