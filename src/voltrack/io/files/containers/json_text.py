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
_SURELY = re.compile(r'[\[\s]*+\{\s*["}]|\[\s*[\[\]]')
_START = 65_536  # characters, in which the comments must end


def _cells(values: Iterable[Any]) -> pl.Series:
    texts = [None if value is None else str(value) for value in values]
    try:
        return pl.Series(texts, dtype=pl.String)
    except UnicodeError:
        raise InputError("one of its strings has half of a surrogate pair") from None


def _filled(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    numbered = enumerate(map(str.strip, lines), 1)
    return ((n, line) for n, line in numbered if line and not line.startswith(("//", "#")))


def _line_rows(text: IO[str]) -> Iterator[tuple[int, dict[Any, Any]]]:
    """Objects by their keys, and arrays by their positions."""
    text.seek(0)
    for number, line in _filled(text):
        try:
            value = json.loads(line)  # unlike msgspec, it reads the NaN that Python writes
            if isinstance(value, list) and value and not isinstance(value[0], dict | list):
                yield number, dict(enumerate(value))
                continue
            for item in value if isinstance(value, list) else [value]:
                yield number, json_tables.flat(item)
        except (ValueError, AttributeError, RecursionError):
            raise InputError(f"line {number} is not a JSON object: {line[:60]!r}") from None


def _lines(text: IO[str]) -> Table:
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

    return Table("JSON", titles, [_cells(r.get(k) for r in first[skip:]) for k in keys], chunks)


def _table(found: json_tables.Columns) -> Table:
    def chunks(columns: list[int]) -> Iterator[Chunk]:
        count = len(found.values[0])
        for start in range(0, count, CHUNK):
            cells = {i: _cells(found.values[i][start : start + CHUNK]) for i in columns}
            yield Chunk(np.arange(start, min(start + CHUNK, count)) + 1, cells)

    return Table("JSON", found.names, [_cells(values[:SAMPLE]) for values in found.values], chunks)


def _document(document: Any, wanted: str | None) -> Table:
    found = json_tables.tables(document)
    if not found:
        raise InputError(f"it is JSON with no table in it: {json.dumps(document)[:200]}")
    if list(found) == ["$"] and wanted is None:
        return _table(found["$"])
    return choice.choose(list(found), lambda path: _table(found[path]), wanted, "table", "--table")


def _is_lines(text: IO[str]) -> bool:
    """Whether the first line is a whole value, and more lines follow."""
    text.seek(0)
    pieces = iter(lambda: text.readline(limits.MAX_LINE + 1), "")
    first = [line for _, line in itertools.islice(_filled(pieces), 2)]
    try:
        return len(first) == 2 and json.loads(first[0]) is not None
    except ValueError:
        return False


def _parsed(text: IO[str], skip: int) -> Any:
    text.seek(0)
    blocks = ["\n" * text.read(skip).count("\n")]
    size = 0
    while block := text.read(1 << 22):
        blocks.append(block)
        if (size := size + len(block)) > limits.MAX_DOCUMENT:
            raise limits.LimitError(
                f"it is over {limits.MAX_DOCUMENT // 10**6} MB, the limit for one JSON document: "
                "write it as JSON Lines"
            )
    return json.loads("".join(blocks))


def table(text: IO[str], wanted: list[str]) -> Table | None:
    """None if the text is not JSON. A document takes the first of `wanted` as its table's path."""
    start = text.read(_START)
    comments = _COMMENTS.match(start)
    skip = comments.end() if comments else 0
    is_sure = _SURELY.match(start, skip)
    if not (is_sure or start.startswith("[", skip)):
        return None
    try:
        if _is_lines(text):
            return _lines(text)
        document = _parsed(text, skip)
        return _document(document, wanted.pop(0) if wanted else None)
    except RecursionError:
        raise limits.LimitError("its JSON is nested too deeply") from None
    except (InputError, UnicodeError):
        raise
    except ValueError as error:
        if is_sure:
            raise InputError(f"its JSON is damaged or cut short: {error}") from None
        return None
