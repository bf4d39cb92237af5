"""CSV and other delimited text as a table: its separator, its column names and its rows."""

import bisect
import collections
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import IO

import polars as pl

from voltrack.errors import InputError
from voltrack.io.files import limits
from voltrack.io.files.cells import numbers
from voltrack.io.files.containers import delimited_rows
from voltrack.io.files.detect.header import Row, find_header, has_row_labels
from voltrack.io.files.options import FileFormat
from voltrack.io.files.table import (
    NUMBER,
    SAMPLE,
    Chunk,
    Table,
    cell_kinds,
    usual_kind,
)

_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_ONE_COLUMN = "\x1f"  # a separator that no table uses, so that each line is one cell
_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "none": _ONE_COLUMN}
_QUOTED_LINE = re.compile(r'"((?:[^"]++|"")*+)"\s*')


def _split(line: str, separator: str) -> Row:
    try:
        return next(csv.reader([line.strip(" \r\n")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _join_quoted(lines: list[str]) -> tuple[list[str], list[int]]:
    """Join the lines of a quoted cell. Also returns the index at which each joined line starts."""
    joined = []
    starts = []
    at = 0
    while at < len(lines):
        size = 1
        if lines[at].count('"') % 2 and re.search(r'(^|[,;\t|])"([^"]|"")*$', lines[at]):
            closing = (
                n for n, line in enumerate(lines[at + 1 : at + 20], 2) if line.count('"') % 2
            )
            size = next(closing, 1)
        joined.append("".join(lines[at : at + size]))
        starts.append(at)
        at += size
    return joined, starts


def _guess_separator(lines: list[str]) -> str:
    filled = [line.strip() for line in lines if line.strip()]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\r\n")):
        return declared[1]
    body = filled[len(filled) // 2 :]
    if 2 * sum(map(numbers.is_comma_number, body)) > len(body):
        above = [line for line in filled[: len(filled) // 2 + 1] if re.search(r"[^\W\deE]", line)]
        if not above:
            raise InputError(
                f"a line such as {body[0]!r} may be one number or two: pass --separator , for "
                "two, or --separator none for one"
            )
        return "," if "," in above[-1] else _ONE_COLUMN
    if 2 * (cell_kinds(pl.Series(body).str.strip_chars('"')) == NUMBER).sum() > len(body):
        return _ONE_COLUMN
    for separator in _SEPARATORS:
        if 2 * sum(len(_split(line, separator)) > 1 for line in body) > len(body):
            return separator
    return _ONE_COLUMN


def _unquoted(line: str) -> str:
    quoted = _QUOTED_LINE.fullmatch(line)
    return quoted[1].replace('""', '"') + "\n" if quoted else line


def _are_quoted_whole(lines: list[str]) -> bool:
    """Whether each row is one quoted cell, as when a spreadsheet saves rows it did not split."""
    body = [line for line in lines[len(lines) // 2 :] if line.strip()]
    if not body or not all(map(_QUOTED_LINE.fullmatch, body)):
        return False
    return usual_kind(cell_kinds(pl.Series(list(map(_unquoted, body))))) != NUMBER


def _given_separator(option: str | None) -> str | None:
    separator = _SEPARATOR_WORDS.get(option or "", option)
    if separator and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError("--separator must be one character, tab, space or none")
    return separator


def _ticker_row(rows: list[Row], header: int, start: int, width: int) -> Row | None:
    """Find a second header row, just above the data, with each column's symbol, as in yfinance."""
    for i in reversed(range(max(start - 3, 0), start)):
        row = rows[i]
        is_full = len(row) == width and width > 1 and all(row[1:])
        if i != header and is_full and row[0].lower() in ("ticker", "symbols"):
            return row
    return None


def table(text: IO[str], encoding: str, options: FileFormat) -> Table:
    limits.check_lines(text)
    lines = list(itertools.islice(text, SAMPLE + (options.header_line or 0)))
    if _are_quoted_whole(lines):
        text = io.StringIO("".join(map(_unquoted, itertools.chain(lines, text))), newline="")
        lines = list(map(_unquoted, lines))
    if not "".join(lines).strip():
        raise InputError("it is empty")
    if "\0" in lines[0]:
        raise InputError(
            "it has zero bytes, so it is not text in this encoding"
            if options.encoding
            else "it is a binary file, and not a table of text"
        )
    given = _given_separator(options.separator)
    lines, starts = _join_quoted(lines)
    separator = given or _guess_separator(lines)
    rows = [_split(line, separator) for line in lines]
    widths = collections.Counter(len(row) for row in rows[len(rows) // 3 :] if "".join(row).strip())
    if not widths:
        raise InputError("it holds no rows of numbers")
    width = max(widths, key=lambda w: (widths[w], w))
    limits.check_columns(max(map(len, rows)))
    grid = pl.Series(
        [cell for row in rows for cell in (row + [""] * width)[:width]], dtype=pl.String
    )

    if options.header_line is None:
        header, start = find_header(rows, cell_kinds(grid).reshape(-1, width))
    elif options.header_line > starts[-1]:
        raise InputError(f"it has no rows below --header-line {options.header_line}")
    else:
        start = bisect.bisect_left(starts, options.header_line)
        header = start - 1 if start else None
    sample = [grid.gather_every(width, start * width + i) for i in range(width)]

    titles = [""] * width
    tickers = None
    if header is not None:
        titles = [cell.strip().lstrip("# ") for cell in rows[header]]
        if len(titles) == width - 1 and has_row_labels(titles, sample[0]):
            titles.insert(0, "")
        if tickers := _ticker_row(rows, header, start, len(titles)):
            titles[0] = ""
    empty_column = sample[0].clear(len(sample[0]))
    sample = [sample[i] if i < width else empty_column for i in range(len(titles))]

    def chunks(columns: list[int]) -> Iterator[Chunk]:
        return delimited_rows.chunks(text, separator, starts[start], len(titles), columns)

    if separator == _ONE_COLUMN:
        kind = "one column"
    else:
        kind = f"{_SEPARATORS.get(separator, separator)}-separated"
    where = "no header" if header is None else f"header on line {starts[header] + 1}"
    return Table(f"{encoding}, {kind}, {where}", titles, sample, chunks, tickers, separator)
