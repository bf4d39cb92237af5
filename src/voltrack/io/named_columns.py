"""A small file or frame as columns of text, found by their names. A bad cell is an error.

The readers of events and of portfolios share this module.
"""

import contextlib
import io
import tempfile
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from voltrack.errors import InputError
from voltrack.extras import import_extra
from voltrack.io.files import names
from voltrack.io.files.cells.numbers import decimal_evidence, parse_numbers, tidy
from voltrack.io.files.containers import frames
from voltrack.io.files.limits import LimitError
from voltrack.io.files.options import FileFormat
from voltrack.io.files.sources import open_table
from voltrack.io.files.table import SAMPLE, Table, listing
from voltrack.kernels.numeric.jit import Bools, Floats

Warn = Callable[[str], object]

_SEPARATORS = (None, ",", ";", "tab", "|")  # None lets the reader of delimited text guess
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Header(NamedTuple):
    """The columns that one kind of table has."""

    subject: str  # what the rows hold, such as "events"
    names: Mapping[str, Sequence[str]]  # each role's column names, with the best first
    needed: Sequence[Sequence[str]]  # the table must have one role of each group

    @property
    def demand(self) -> str:
        groups = [" or ".join(group) for group in self.needed]
        return (
            f"it needs a header that names the columns {', '.join(groups[:-1])}, and {groups[-1]}"
        )


class Rows(NamedTuple):
    """The rows that are not empty. `cells` has a column for each role, and for the row's `line`."""

    cells: pl.DataFrame
    separator: str | None = None


def _no_rows(header: Header) -> Rows:
    return Rows(pl.DataFrame(schema={"line": pl.Int64} | dict.fromkeys(header.names, pl.String)))


def _roles(titles: Sequence[str], header: Header) -> dict[str, int] | None:
    """Return each role's column, or None if these titles lack a needed column."""
    spelled = ["".join(names.words(title)) for title in titles]
    roles = {}
    for role, known in header.names.items():
        if name := next((name for name in known if name in spelled), None):
            if spelled.count(name) > 1:
                raise InputError(f"it has several columns named {name!r}")
            roles[role] = spelled.index(name)
    is_whole = all(roles.keys() & group for group in header.needed)
    return roles if is_whole else None


def _column(table: Table, column: int) -> pl.DataFrame:
    """Read one column alone, so that a row with too many fields is checked by each column."""
    parts = [
        pl.DataFrame({"line": chunk.lines, "cell": chunk.cells[column]})
        for chunk in table.chunks([column])
    ]
    whole = pl.concat([pl.DataFrame(schema={"line": pl.Int64, "cell": pl.String}), *parts])
    bare = pl.col("cell").str.strip_chars_end("\0").str.strip_chars()
    return whole.with_columns(bare.replace("", None))


def _rows(table: Table, header: Header, warn: Warn) -> Rows:
    if (roles := _roles(table.names, header)) is None:
        raise InputError(f"{header.demand}, and it has {listing(table, range(len(table.names)))}")
    if others := [i for i, name in enumerate(table.names) if name and i not in roles.values()]:
        warn(f"left out {listing(table, others)}")
    first = _column(table, 0)
    cells = first.select("line", **{role: pl.lit(None, pl.String) for role in header.names})
    cells = cells.with_columns(**{role: _column(table, i)["cell"] for role, i in roles.items()})
    if table.separator:
        is_comment = first["cell"].str.contains(r"^#(\s|$)").fill_null(False)
        if is_comment.any():
            line = first["line"].filter(is_comment)[0]
            warn(f"skipped the lines that start with '# ', from line {line} on")
        cells = cells.filter(~is_comment)
    is_empty = pl.all_horizontal(pl.exclude("line").is_null())
    is_header = pl.all_horizontal(pl.col(r).eq_missing(table.names[i]) for r, i in roles.items())
    return Rows(cells.filter(~is_empty & ~is_header), table.separator)


def _read(
    path: str, sheet: str | None, separator: str | None, header: Header, warn: Warn
) -> Rows | None:
    """Return the rows, or None if no line is a header with this separator."""
    with open_table(path, FileFormat(sheet=sheet, separator=separator, header_line=0)) as table:
        if table.separator is None:  # the format names its columns
            return _rows(table, header, warn)
        lines = list(zip(*table.sample, strict=True))
    titles = ([cell or "" for cell in cells] for cells in lines)
    top = next((i for i, cells in enumerate(titles) if _roles(cells, header)), None)
    if top is None:
        return None
    if len(lines) < SAMPLE and not any(any(cells) for cells in lines[top + 1 :]):
        return _no_rows(header)
    options = FileFormat(sheet=sheet, separator=table.separator, header_line=top + 1)
    with open_table(path, options) as table:
        return _rows(table, header, warn)


def _sheets(content: bytes) -> list[str]:
    """The names of a workbook's sheets. Anything else has none."""
    if content.startswith(_WORKBOOKS) and (b"xl/" in content or not content.startswith(b"PK")):
        calamine = import_extra("python_calamine", "excel", "reading a workbook")
        with contextlib.suppress(calamine.CalamineError):
            return list(calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)).sheet_names)
    return []


def _of_sheets(path: str, sheets: list[str], header: Header, warn: Warn) -> Rows:
    """The rows of the only sheet that has the header."""
    found = {}
    faults = ""
    for sheet in sheets:
        try:
            if (rows := _read(path, sheet, None, header, warn)) is not None:
                found[sheet] = rows
        except LimitError:
            raise
        except InputError as error:
            faults += f"; {sheet!r}: {error}"
    if len(found) > 1:
        listed = ", ".join(map(repr, found))
        raise InputError(f"its sheets {listed} all hold {header.subject}: keep one")
    if not found:
        raise InputError(header.demand + faults)
    [(sheet, rows)] = found.items()
    warn(f"read only the sheet {sheet!r}")
    return rows


def of_file(content: bytes, header: Header, warn: Warn) -> Rows:
    """The rows in a file's bytes. A copy is read, as the file may change between two passes."""
    if content.strip() == b"[]":
        return _no_rows(header)
    if b"\0" not in content:  # plain text, whose last empty lines could outnumber its rows
        content = content.rstrip(b"\r\n") + b"\n"
    with tempfile.NamedTemporaryFile() as copy:
        copy.write(content)
        copy.flush()
        try:
            for separator in _SEPARATORS:
                if (rows := _read(copy.name, None, separator, header, warn)) is not None:
                    return rows
        except LimitError:
            raise
        except InputError:
            if len(sheets := _sheets(content)) < 2:
                raise
            return _of_sheets(copy.name, sheets, header, warn)
        if len(sheets := _sheets(content)) > 1:
            return _of_sheets(copy.name, sheets, header, warn)
    raise InputError(header.demand)


def of_frame(frame: Any, header: Header, warn: Warn) -> Rows:
    """The rows of a pandas or polars table."""
    if frames.is_pandas(frame) and frame.ndim == 2:
        if any(frame.index.names):
            frame = frame.reset_index()
        # As text, a time keeps its own zone, and so a date stays on its day.
        zoned = frame.select_dtypes("datetimetz").columns
        frame = frame.astype(dict.fromkeys(zoned, "string"))
    elif not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise InputError(
            f"it must be a path, or a pandas or polars table, not {type(frame).__name__}"
        )
    return _rows(frames.table(frame)[0], header, warn)


def words(column: pl.Series) -> list[str]:
    """Tidy the cells, but keep those that look like a missing value: NA is a ticker."""
    return tidy(column).fill_null(column).fill_null("").to_list()


def has(cells: pl.Series, pattern: str) -> Bools:
    return cells.str.contains(pattern).fill_null(False).to_numpy()


def refuse(rows: pl.DataFrame, is_bad: Bools, cells: pl.Series, cause: str) -> None:
    """Raise InputError for the first bad cell, if there is one."""
    if is_bad.any():
        row = int(is_bad.argmax())
        raise InputError(f"line {rows['line'][row]}: {(cells[row] or '')[:40]!r} {cause}")


def amounts(
    rows: pl.DataFrame,
    cells: pl.Series,
    separator: str | None,
    ratios: tuple[pl.Series, pl.Series] | None = None,
) -> Floats:
    """Parse tidied cells, which all have the same decimal mark. An empty cell is NaN.

    If cells may be ratios, `ratios` has each cell's numerator and denominator.
    """
    above, below = ratios or (cells, pl.Series(["1"] * len(cells)))
    refuse(rows, has(cells, "%"), cells, "is a percentage, and the value must be an amount")
    with np.errstate(all="ignore"):
        parsed = {mark: parse_numbers(above, mark) / parse_numbers(below, mark) for mark in ".,"}
    mark = decimal_evidence(pl.concat([above, below]))
    if mark is None:
        is_doubtful = np.isfinite(parsed["."]) & np.isfinite(parsed[","])
        is_doubtful &= parsed["."] != parsed[","]
        if separator != ";":  # files with semicolons often have a point between thousands
            is_doubtful &= has(cells, ",")
        cause = "may have a decimal mark or a thousands separator: add a decimal, as in 1.2340"
        refuse(rows, is_doubtful, cells, cause)
    found = parsed[mark or "."]
    is_bad = cells.is_not_null().to_numpy() & np.isnan(found)
    refuse(rows, is_bad, cells, f"is not a number with the decimal mark {mark or '.'!r}")
    return found
