"""The rows of delimited text, in chunks. A chunk with no quotes or padding is split all at once."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
import polars as pl

from voltrack.errors import InputError
from voltrack.io.files import limits
from voltrack.io.files.table import CHUNK, Chunk

_MOST_PLAIN = 2**28  # characters that are split at once


def split_plain(lines: list[str], separator: str, width: int) -> pl.Series | None:
    """Return all cells, row after row, if each line is just `width` cells between separators.

    Returns None if the lines need the `csv` module, as for quotes or padding.
    """
    block = "".join(lines)
    if "\r" in block:
        block = block.replace("\r\n", "\n")
    if len(block) > _MOST_PLAIN or not separator.isascii() or any(c in block for c in '"\r\0'):
        return None
    block = block.removesuffix("\n")
    codes = np.frombuffer(f"\n{block}\n".encode(errors="surrogatepass"), np.uint8)
    edges = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
    is_plain = (
        separator != " "
        and len(edges) == len(lines) * width + 1
        and (codes[edges[::width]] == ord("\n")).all()
        and (codes[edges[:-1] + 1] != ord(" ")).all()
        and np.diff(edges).max() <= csv.field_size_limit()
    )
    if not is_plain:
        return None
    return pl.Series([block.replace("\n", separator)]).str.split(separator)[0]


def _parse(
    lines: Iterable[str], separator: str, done: int, width: int, columns: list[int]
) -> tuple[Chunk, int]:
    """Parse the next `CHUNK` rows, which follow `done` lines. Also returns their count of lines."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        rows = list(itertools.islice(reader, CHUNK))
    except csv.Error as error:
        line = done + reader.line_num
        if "field limit" in str(error):
            raise limits.LimitError(
                f"a cell at line {line} is over the limit of {csv.field_size_limit():,} "
                "characters, or a quote before it is not closed"
            ) from None
        raise InputError(f"its quotes do not match at line {line} or before: {error}") from None
    spans = np.ones(len(rows), np.int64)
    if reader.line_num > len(rows):  # some cells hold line breaks
        spans += [len(re.findall(r"\r\n|\r|\n", " ".join(row))) for row in rows]
    numbered = done + 1 + np.cumsum(spans) - spans
    widths = np.fromiter(map(len, rows), np.int64, len(rows))
    for i in np.flatnonzero(widths != width):
        row = rows[i]
        if "".join(row[width:]).strip() and re.search(r"^\W*\d", row[min(columns)]):
            raise InputError(
                f"line {numbered[i]} has {len(row)} fields and not {width}: quote any "
                f"value with {separator!r} in it, or pass --separator or --header-line"
            )
        rows[i] = (row + [""] * width)[:width]
    cells = {i: pl.Series([row[i] for row in rows], dtype=pl.String) for i in columns}
    return Chunk(numbered, cells), reader.line_num


def chunks(
    text: IO[str], separator: str, skip: int, width: int, columns: list[int]
) -> Iterator[Chunk]:
    """Yield these columns of all rows that follow the first `skip` lines."""
    text.seek(0)
    rest: Iterator[str] = itertools.islice(text, skip, None)
    if separator == " ":
        rest = (line.strip() for line in rest)
    done = skip
    while lines := list(itertools.islice(rest, CHUNK)):
        if (cells := split_plain(lines, separator, width)) is None:
            chunk, count = _parse(itertools.chain(lines, rest), separator, done, width, columns)
        else:
            count = len(lines)
            rows = np.arange(len(lines))
            chunk = Chunk(done + 1 + rows, {i: cells.gather(rows * width + i) for i in columns})
        done += count
        yield chunk
