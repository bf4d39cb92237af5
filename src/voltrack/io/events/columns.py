"""A file or a frame of events as columns of text, found by their names."""

import contextlib
import io
import tempfile
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import polars as pl

from voltrack.errors import InputError
from voltrack.extras import import_extra
from voltrack.io.files import names
from voltrack.io.files.containers import frames
from voltrack.io.files.limits import LimitError
from voltrack.io.files.options import FileFormat
from voltrack.io.files.sources import open_table
from voltrack.io.files.table import SAMPLE, Table, listing

Warn = Callable[[str], object]

# Each role's column names, with the best first.
_NAMES = {
    "symbol": ["symbol", "pattern", "ticker", "symbols", *sorted(names.SYMBOL)],
    "date": ["date", "exdate", "eventdate", *sorted(names.DATE - {"month", "period", "periode"})],
    "ts": ["ts", "timestamp", "datetime", "time", "eventtime", "when", *sorted(names.TIME)],
    "kind": ["kind", "eventkind", "eventtype", "type", "event", "action", "category", "typ", "art"],
    "value": ["value", "amount", "ratio", "hours", "wert", "valeur", "valor"],
}
_SEPARATORS = (None, ",", ";", "tab", "|")  # None lets the reader of delimited text guess
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NO_HEADER = "it needs a header that names the columns symbol, date or ts, and kind"


class Rows(NamedTuple):
    """The rows that hold events. `cells` has a column for each role, and for the row's `line`."""

    cells: pl.DataFrame
    separator: str | None = None


_NO_ROWS = Rows(pl.DataFrame(schema={"line": pl.Int64} | dict.fromkeys(_NAMES, pl.String)))


def _roles(titles: Sequence[str]) -> dict[str, int] | None:
    """Return each role's column, or None if these titles are no header of events."""
    spelled = ["".join(names.words(title)) for title in titles]
    roles = {}
    for role, known in _NAMES.items():
        if name := next((name for name in known if name in spelled), None):
            if spelled.count(name) > 1:
                raise InputError(f"it has several columns named {name!r}")
            roles[role] = spelled.index(name)
    is_whole = "symbol" in roles and "kind" in roles and ("date" in roles or "ts" in roles)
    return roles if is_whole else None


def _column(table: Table, column: int) -> pl.DataFrame:
    """Read one column alone, so that a row with too many fields is checked by each column."""
    parts = [
        pl.DataFrame({"line": chunk.lines, "cell": chunk.cells[column]})
        for chunk in table.chunks([column])
    ]
    whole = pl.concat([_NO_ROWS.cells.select("line", cell="symbol"), *parts])
    bare = pl.col("cell").str.strip_chars_end("\0").str.strip_chars()
    return whole.with_columns(bare.replace("", None))


def _rows(table: Table, warn: Warn) -> Rows:
    if (roles := _roles(table.names)) is None:
        raise InputError(f"{_NO_HEADER}, and it has {listing(table, range(len(table.names)))}")
    if others := [i for i, name in enumerate(table.names) if name and i not in roles.values()]:
        warn(f"left out {listing(table, others)}")
    first = _column(table, 0)
    cells = first.select("line", **{role: pl.lit(None, pl.String) for role in _NAMES})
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


def _read(path: str, sheet: str | None, separator: str | None, warn: Warn) -> Rows | None:
    """Return the rows, or None if no line is a header of events with this separator."""
    with open_table(path, FileFormat(sheet=sheet, separator=separator, header_line=0)) as table:
        if table.separator is None:  # the format names its columns
            return _rows(table, warn)
        lines = list(zip(*table.sample, strict=True))
    header = next((i for i, cells in enumerate(lines) if _roles([c or "" for c in cells])), None)
    if header is None:
        return None
    if len(lines) < SAMPLE and not any(any(cells) for cells in lines[header + 1 :]):
        return _NO_ROWS
    options = FileFormat(sheet=sheet, separator=table.separator, header_line=header + 1)
    with open_table(path, options) as table:
        return _rows(table, warn)


def _sheets(content: bytes) -> list[str]:
    """The names of a workbook's sheets. Anything else has none."""
    if content.startswith(_WORKBOOKS) and (b"xl/" in content or not content.startswith(b"PK")):
        calamine = import_extra("python_calamine", "excel", "reading a workbook")
        with contextlib.suppress(calamine.CalamineError):
            return list(calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)).sheet_names)
    return []


def _of_sheets(path: str, sheets: list[str], warn: Warn) -> Rows:
    """The rows of the only sheet that has a header of events."""
    found = {}
    faults = ""
    for sheet in sheets:
        try:
            if (rows := _read(path, sheet, None, warn)) is not None:
                found[sheet] = rows
        except LimitError:
            raise
        except InputError as error:
            faults += f"; {sheet!r}: {error}"
    if len(found) > 1:
        raise InputError(f"its sheets {', '.join(map(repr, found))} all hold events: keep one")
    if not found:
        raise InputError(_NO_HEADER + faults)
    [(sheet, rows)] = found.items()
    warn(f"read only the sheet {sheet!r}")
    return rows


def of_file(content: bytes, warn: Warn) -> Rows:
    """The rows in a file's bytes. A copy is read, as the file may change between two passes."""
    if content.strip() == b"[]":
        return _NO_ROWS
    if b"\0" not in content:  # plain text, whose last empty lines could outnumber its rows
        content = content.rstrip(b"\r\n") + b"\n"
    with tempfile.NamedTemporaryFile() as copy:
        copy.write(content)
        copy.flush()
        try:
            for separator in _SEPARATORS:
                if (rows := _read(copy.name, None, separator, warn)) is not None:
                    return rows
        except LimitError:
            raise
        except InputError:
            if len(sheets := _sheets(content)) < 2:
                raise
            return _of_sheets(copy.name, sheets, warn)
        if len(sheets := _sheets(content)) > 1:
            return _of_sheets(copy.name, sheets, warn)
    raise InputError(_NO_HEADER)


def of_frame(frame: Any, warn: Warn) -> Rows:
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
    return _rows(frames.table(frame)[0], warn)
