"""Limits on the size of a file. The reader checks each limit before the costly work."""

from typing import IO

from voltrack.errors import InputError

MAX_LINE = 1_000_000  # characters, of delimited text and of JSON Lines
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000  # of a sheet or a JSON table, which are held in memory whole
MAX_DOCUMENT = 500_000_000  # characters of a JSON document, or unpacked bytes of a workbook
MAX_UNPACKED = 8_000_000_000  # bytes
MAX_RATIO = 200  # of unpacked to packed size
SMALL = 50_000_000  # bytes. A file may always unpack to this size, whatever the ratio
MAX_LAYERS = 3  # of archives and compression inside each other


class LimitError(InputError):
    """The input is past one of the reader's limits."""


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise LimitError(f"it has {count:,} columns, and the limit is {MAX_COLUMNS:,}")


def check_cells(rows: int, columns: int) -> None:
    check_columns(columns)
    if rows * columns > MAX_CELLS:
        raise LimitError(
            f"it spans {rows:,} rows and {columns:,} columns, and the limit is {MAX_CELLS:,} "
            "cells: save the table as CSV or Parquet"
        )


def check_lines(text: IO[str]) -> None:
    """Refuse a line that is too long, without reading the whole line into memory."""
    text.seek(0)
    length = 0  # of the line that the last block ended in
    while block := text.read(MAX_LINE):
        ends = [at for at in (block.find("\n"), block.find("\r")) if at >= 0]
        length += min(ends, default=len(block))
        if length > MAX_LINE:
            raise LimitError(f"one of its lines is over the limit of {MAX_LINE:,} characters")
        if ends:
            length = len(block) - 1 - max(block.rfind("\n"), block.rfind("\r"))
    text.seek(0)
