"""Files of any container, as tables of text cells."""

import bz2
import contextlib
import gzip
import json
import lzma
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import polars as pl

from voltrack.errors import InputError
from voltrack.io.files import delimited
from voltrack.io.files.options import FileFormat
from voltrack.io.files.table import CHUNK, SAMPLE, Chunk, Table, batches

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_SUFFIXES = {".gz", ".bz2", ".xz", ".zip", ".csv", ".tsv", ".txt", ".parquet", ".jsonl", ".json"}
_SPREADSHEET = "it is a spreadsheet: save the sheet as CSV"


def default_symbol(path: str) -> str:
    name = Path("stdin" if path == "-" else path)
    while name.suffix.lower() in _SUFFIXES:
        name = name.with_suffix("")
    return name.name.encode(errors="replace").decode()


def _spooled(stack: contextlib.ExitStack, stream: IO[bytes]) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())
    shutil.copyfileobj(stream, copy)
    copy.seek(0)
    return copy


def _start(stream: IO[bytes]) -> bytes:
    start = stream.read(8)
    stream.seek(0)
    return start


def _unpacked(stack: contextlib.ExitStack, path: str) -> IO[bytes]:
    """The file's plain bytes, in a stream that can be read more than once."""
    stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
    if path == "-" or not stream.seekable():
        stream = _spooled(stack, stream)
    start = _start(stream)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(_SPREADSHEET)
    if start.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(stream))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if {"[Content_Types].xml", "mimetype"} & set(names):
            raise InputError(_SPREADSHEET)
        if len(names) != 1:
            raise InputError(f"the archive holds {len(names)} files: unpack it, and name one")
        return _spooled(stack, stack.enter_context(archive.open(names[0])))
    for magic, opener in _PACKED.items():
        if start.startswith(magic):
            return _spooled(stack, stack.enter_context(opener(stream)))
    return stream


def _parquet(stream: IO[bytes]) -> Table:
    frame = pl.scan_parquet(stream)
    names = [name for name, kind in frame.collect_schema().items() if not kind.is_nested()]
    count = frame.select(pl.len()).collect().item()

    def rows(start: int, size: int, columns: list[int]) -> list[pl.Series]:
        part = frame.select(names[i] for i in columns).slice(start, size).collect()
        return part.cast(pl.String).get_columns()

    def chunks(columns: list[int]) -> Iterator[Chunk]:
        for start in range(0, count, 10 * CHUNK):
            cells = dict(zip(columns, rows(start, 10 * CHUNK, columns), strict=True))
            yield Chunk(np.arange(start, min(start + 10 * CHUNK, count)) + 1, cells)

    return Table("Parquet", names, rows(0, SAMPLE, list(range(len(names)))), chunks)


def _flat(item: dict[str, Any], prefix: str = "") -> dict[str, str]:
    cells: dict[str, str] = {}
    for key, value in item.items():
        if isinstance(value, dict):
            cells |= _flat(value, f"{prefix}{key}.")
        elif value is not None:
            cells[prefix + key] = str(value)
    return cells


def _json_rows(text: IO[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """From JSON Lines, or one array of objects."""
    text.seek(0)
    is_array = text.read(4096).lstrip().startswith("[")
    text.seek(0)
    lines: Any = text
    if is_array:
        with contextlib.suppress(ValueError, RecursionError):
            lines = map(json.dumps, json.load(text))
        text.seek(0)
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            message = json.loads(line)  # unlike msgspec, it reads the NaN that Python writes
            for item in message if isinstance(message, list) else [message]:
                yield number, _flat(item)
        except (ValueError, AttributeError, RecursionError):
            raise InputError(f"line {number} is not a JSON object: {line[:60]!r}") from None


def _json(text: IO[str]) -> Table:
    first = [row for _, row in next(batches(_json_rows(text), SAMPLE), [])]
    names = list(dict.fromkeys(key for row in first for key in row))

    def column(rows: Any, i: int) -> pl.Series:
        return pl.Series([row.get(names[i]) for row in rows], dtype=pl.String)

    def chunks(columns: list[int]) -> Iterator[Chunk]:
        for batch in batches(_json_rows(text), CHUNK):
            lines, rows = zip(*batch, strict=True)
            yield Chunk(np.array(lines), {i: column(rows, i) for i in columns})

    return Table("JSON", names, [column(first, i) for i in range(len(names))], chunks)


@contextlib.contextmanager
def open_table(path: str, options: FileFormat) -> Iterator[Table]:
    """`path` may be "-" for standard input. The format is told by content, not by name."""
    try:
        with contextlib.ExitStack() as stack:
            stream = _unpacked(stack, path)
            if _start(stream).startswith(b"PAR1"):
                yield _parquet(stream)
                return
            text, encoding = delimited.decoded(stream, options.encoding)
            is_json = "".join(text.read(4096).split()).lstrip("[").startswith('{"')
            text.seek(0)
            table = _json(text) if is_json else delimited.table(text, encoding, options)
            is_sure = options.encoding or encoding.startswith("utf")
            yield table if is_sure else table._replace(guessed_page=encoding)
    except UnicodeError as error:
        raise InputError(f"its text cannot be decoded ({error}): pass --encoding") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror or error}") from None
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"it is damaged or cut short: {error}") from None
    except pl.exceptions.PolarsError as error:
        raise InputError(f"it cannot be read: {str(error).splitlines()[0]}") from None
