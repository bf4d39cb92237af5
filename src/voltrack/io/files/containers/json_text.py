"""JSON Lines, and whole JSON documents."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
import polars as pl

from voltrack.errors import InputError
from voltrack.io.files import limits
from voltrack.io.files.containers import choice, json_tables
from voltrack.io.files.table import CHUNK, SAMPLE, Chunk, Table, batches

_COMMENTS = re.compile(r"(?:\s*+(?://|#)[^\r\n]*+)*+\s*+")
_SURELY_JSON = re.compile(r'[\[\s]*+\{\s*["}]|\[\s*[\[\]]')
_START = 65_536  # leading comments must end within this many characters


def _cells(values: Iterable[Any]) -> pl.Series:
    texts = [None if value is None else str(value) for value in values]
    try:
        return pl.Series(texts, dtype=pl.String)
    except UnicodeError:
        raise InputError("one of its strings has half of a surrogate pair") from None


def _content_lines(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield the lines that are neither empty nor comments, with their numbers."""
    numbered = enumerate(map(str.strip, lines), 1)
    return ((n, line) for n, line in numbered if line and not line.startswith(("//", "#")))


def _line_rows(text: IO[str]) -> Iterator[tuple[int, dict[Any, Any]]]:
    """Yield each row with its line number. The keys of an array's row are its positions."""
    text.seek(0)
    for number, line in _content_lines(text):
        try:
            value = json.loads(line)  # unlike msgspec, it reads the NaN that Python writes
            if isinstance(value, list) and value and not isinstance(value[0], dict | list):
                yield number, dict(enumerate(value))
                continue
            for item in value if isinstance(value, list) else [value]:
                yield number, json_tables.flat(item)
        except (ValueError, AttributeError, RecursionError):
            raise InputError(f"line {number} is not a JSON object: {line[:60]!r}") from None


def _table_of_lines(text: IO[str]) -> Table:
    limits.check_lines(text)
    first = [row for _, row in itertools.islice(_line_rows(text), SAMPLE)]
    keys = list(dict.fromkeys(key for row in first for key in row))
    limits.check_columns(len(keys))
    titles = [key if isinstance(key, str) else "" for key in keys]
    skip = 0
    if keys and not any(titles) and json_tables.is_header(list(first[0].values())):
        titles = [first[0].get(key, "") for key in keys]
        skip = 1

    def chunks(columns: list[int]) -> Iterator[Chunk]:
        for batch in batches(itertools.islice(_line_rows(text), skip, None), CHUNK):
            lines, rows = zip(*batch, strict=True)
            yield Chunk(np.array(lines), {i: _cells(r.get(keys[i]) for r in rows) for i in columns})

    sample = [_cells(row.get(key) for row in first[skip:]) for key in keys]
    return Table("JSON", titles, sample, chunks)


def _table_of_columns(found: json_tables.Columns) -> Table:
    def chunks(columns: list[int]) -> Iterator[Chunk]:
        count = len(found.values[0])
        for start in range(0, count, CHUNK):
            cells = {i: _cells(found.values[i][start : start + CHUNK]) for i in columns}
            yield Chunk(np.arange(start, min(start + CHUNK, count)) + 1, cells)

    return Table("JSON", found.names, [_cells(values[:SAMPLE]) for values in found.values], chunks)


def _table_of_document(document: Any, wanted: str | None) -> Table:
    found = json_tables.tables(document)
    if not found:
        raise InputError(f"it is JSON with no table in it: {json.dumps(document)[:200]}")
    if list(found) == ["$"] and wanted is None:
        return _table_of_columns(found["$"])
    return choice.choose(
        list(found), lambda path: _table_of_columns(found[path]), wanted, "table", "--table"
    )


def _is_json_lines(text: IO[str]) -> bool:
    """Whether the first line is a whole value, and more lines follow."""
    text.seek(0)
    pieces = iter(lambda: text.readline(limits.MAX_LINE + 1), "")
    first = [line for _, line in itertools.islice(_content_lines(pieces), 2)]
    try:
        return len(first) == 2 and json.loads(first[0]) is not None
    except ValueError:
        return False


def _parse_document(text: IO[str], skip: int) -> Any:
    text.seek(0)
    comment_lines = text.read(skip).count("\n")
    blocks = ["\n" * comment_lines]  # so that an error names the right line
    size = 0
    while block := text.read(1 << 22):
        blocks.append(block)
        size += len(block)
        if size > limits.MAX_DOCUMENT:
            raise limits.LimitError(
                f"it is over {limits.MAX_DOCUMENT // 10**6} MB, the limit for one JSON document: "
                "write it as JSON Lines"
            )
    return json.loads("".join(blocks))


def table(text: IO[str], wanted: list[str]) -> Table | None:
    """Return the table in the text, or None if the text is not JSON.

    A JSON document removes the first item of `wanted`, and uses it as the path of its table.
    """
    start = text.read(_START)
    comments = _COMMENTS.match(start)
    skip = comments.end() if comments else 0
    is_sure = _SURELY_JSON.match(start, skip)
    if not (is_sure or start.startswith("[", skip)):
        return None
    try:
        if _is_json_lines(text):
            return _table_of_lines(text)
        document = _parse_document(text, skip)
        return _table_of_document(document, wanted.pop(0) if wanted else None)
    except RecursionError:
        raise limits.LimitError("its JSON is nested too deeply") from None
    except (InputError, UnicodeError):
        raise
    except ValueError as error:
        if is_sure:
            raise InputError(f"its JSON is damaged or cut short: {error}") from None
        return None
