"""Tables whose columns have types: Parquet, Arrow and polars."""

from collections.abc import Iterator
from typing import IO

import numpy as np
import polars as pl

from voltrack.io.files import limits
from voltrack.io.files.containers.choice import listing
from voltrack.io.files.table import CHUNK, SAMPLE, Chunk, Table

_ROWS = 10 * CHUNK


def _casts_to_text(kind: pl.DataType) -> bool:
    return not (kind.is_nested() or kind in (pl.Object, pl.Duration))


def table(description: str, frame: pl.LazyFrame, titles: list[str] | None = None) -> Table:
    """`titles` replace the frame's own column names. Unlike those names, titles may repeat."""
    schema = frame.collect_schema()
    limits.check_columns(len(schema))
    title = dict(zip(schema, titles or schema, strict=True))
    names = [name for name, kind in schema.items() if _casts_to_text(kind)]
    if others := [title[name] for name, kind in schema.items() if not _casts_to_text(kind)]:
        description += f"; left out {listing(others)}, whose type is no number, time or text"
    places = {name: i for i, name in enumerate(schema)}  # polars takes a name like * as a pattern
    count = frame.select(pl.len()).collect().item()

    def rows(start: int, size: int, columns: list[int]) -> list[pl.Series]:
        part = frame.select(pl.nth([places[names[i]] for i in columns])).slice(start, size)
        return [column.cast(pl.String) for column in part.collect().get_columns()]

    def chunks(columns: list[int]) -> Iterator[Chunk]:
        for start in range(0, count, _ROWS):
            cells = dict(zip(columns, rows(start, _ROWS, columns), strict=True))
            yield Chunk(np.arange(start, min(start + _ROWS, count)) + 1, cells)

    sample = rows(0, SAMPLE, list(range(len(names))))
    return Table(description, [title[name] for name in names], sample, chunks)


def from_file(stream: IO[bytes], start: bytes) -> Table | None:
    """Return the file's table, or None if its first bytes are not those of Parquet or Arrow."""
    if start.startswith(b"PAR1"):
        return table("Parquet", pl.scan_parquet(stream))
    if start.startswith(b"ARROW1"):
        return table("Feather", pl.scan_ipc(stream))
    if start.startswith(b"\xff\xff\xff\xff"):
        return table("Arrow stream", pl.read_ipc_stream(stream).lazy())
    return None
