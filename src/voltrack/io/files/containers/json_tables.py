"""The tables that a parsed JSON document holds, at any depth."""

import collections
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from voltrack.io.files import limits, names

_ROW_KEY = re.compile(r"-?\d[\d\-/:.+ TZ]*")  # a date, an epoch or a row's number
_DATE_LENGTH = 7  # characters, as in 2024-01
_NUMBERING = re.compile(r"^\d+[a-z]?\. ")  # as in "4. close"

Path = tuple[str, ...]


class Columns(NamedTuple):
    """A table of JSON values. The name of an unnamed column is the empty string."""

    names: list[str]
    values: list[Sequence[Any]]


def flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten a record. The fields of its inner objects get names such as k.c."""
    cells: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            cells |= flat(value, f"{prefix}{key}.")
        elif value is not None:
            cells[prefix + key] = value
    return cells


def _all_are(values: Any, kind: type) -> bool:
    """Whether there are values, and all have this type."""
    return bool(values) and all(isinstance(value, kind) for value in values)


def _are_plain(values: Any) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _is_array(node: Any) -> bool:
    return isinstance(node, list) and len(node) > 1 and _are_plain(node)


def _row_keys(node: dict[str, Any]) -> tuple[bool, int] | None:
    """If an object's keys label rows, return whether they can be dates, and their count."""
    if node and all(map(_ROW_KEY.fullmatch, node)):
        return min(map(len, node)) >= _DATE_LENGTH, len(node)
    return None


def _series_name(path: Path) -> str:
    """The key above a lone series, if it says what the series is."""
    return path[-1] if path and names.series_rank(path[-1]) is not None else ""


def _of_records(records: Sequence[dict[str, Any]]) -> Columns:
    rows = list(map(flat, records))
    keys = list(dict.fromkeys(key for row in rows for key in row))
    limits.check_cells(len(rows), len(keys))
    titles = [_NUMBERING.sub("", key) for key in keys]
    return Columns(titles, [[row.get(key) for row in rows] for key in keys])


def is_header(row: list[Any]) -> bool:
    return _all_are(row, str) and not any(map(_ROW_KEY.fullmatch, row[:1] + row[-1:]))


def _of_rows(rows: list[list[Any]], path: Path, titles: list[str] | None = None) -> Columns:
    width = max(map(len, rows))
    limits.check_cells(len(rows), width)
    if titles is None and is_header(rows[0]):
        titles = rows[0]
        rows = rows[1:]
    titles = titles or (["", _series_name(path)] if width == 2 else [])
    values: list[Sequence[Any]] = [
        [row[i] if i < len(row) else None for row in rows] for i in range(width)
    ]
    return Columns((titles + [""] * width)[:width], values)


def _with_index(index: Sequence[Any], table: Columns) -> Columns:
    return Columns(["", *table.names], [index, *table.values])


def _of_keyed_object(node: dict[str, Any], path: Path) -> Columns | None:
    """Read an object with a key for each row, or an object with one such object per column."""
    values = list(node.values())
    outer = _row_keys(node)
    if _all_are(values, dict) and all(_are_plain(value.values()) for value in values):
        inner = [_row_keys(value) for value in values]
        if all(inner) and (outer is None or outer < max(filter(None, inner))):
            index = list(dict.fromkeys(key for value in values for key in value))
            limits.check_cells(len(index), len(values))
            are_numbered = list(node) == [str(i) for i in range(len(node))]
            titles = [""] * len(node) if are_numbered else list(node)
            columns: list[Sequence[Any]] = [[value.get(key) for key in index] for value in values]
            return _with_index(index, Columns(titles, columns))
    if outer and _are_plain(values):
        return _with_index(list(node), Columns([_series_name(path)], [values]))
    if outer and _all_are(values, dict) and not any(map(_holds_rows, values)):
        return _with_index(list(node), _of_records(values))
    if outer and outer[0] and all(map(_is_array, values)):
        return _with_index(list(node), _of_rows(values, (), []))
    return None


def _holds_rows(record: dict[str, Any], more_than: int = 2) -> bool:
    """Whether a record holds, at any depth, an array of more than this many items."""
    for value in record.values():
        if isinstance(value, dict) and _holds_rows(value, more_than):
            return True
        if isinstance(value, list) and len(value) > more_than:
            return True
    return False


def _of_split_object(node: dict[str, Any], path: Path) -> Columns | None:
    """Read values under "data", beside their names and index, as pandas and Nasdaq write them."""
    data = node.get("data")
    index = node.get("index")
    if not isinstance(data, list):
        return None
    if _all_are(data, list):
        lists = (v for k, v in node.items() if k not in ("data", "index") and isinstance(v, list))
        header = next((v for v in lists if len(v) == len(data[0]) and not _all_are(v, dict)), None)
        if header is None:
            return None
        if header == list(range(len(header))):
            header = [""] * len(header)
        titles = [" ".join(map(str, n)) if isinstance(n, list) else str(n) for n in header]
        table = _of_rows(data, path, titles)
    elif _is_array(data) and node.keys() <= {"name", "index", "data"}:
        table = Columns([str(node.get("name") or "")], [data])
    else:
        return None
    return (
        _with_index(index, table) if isinstance(index, list) and len(index) == len(data) else table
    )


def _arrays(node: Any, path: Path) -> Iterator[tuple[Path, list[Any]]]:
    """The arrays of plain values in an object, and in the objects inside it."""
    if _is_array(node):
        yield path, node
    elif isinstance(node, list) and len(node) == 1:
        yield from _arrays(node[0], path)
    elif isinstance(node, dict):
        for key, value in node.items():
            yield from _arrays(value, (*path, key))


def _walk_object(
    node: dict[str, Any], path: Path, used: set[int]
) -> Iterator[tuple[Path, Columns]]:
    """Yield the object itself as a table, then its arrays of equal length, then inner tables."""
    if whole := _of_split_object(node, path) or _of_keyed_object(node, path):
        yield path, whole
        used |= {id(node.get("data")), id(node.get("index")), id(node.get("columns"))}
        if "data" not in node:
            return
    lengths = {len(v) for v in node.values() if _is_array(v) and id(v) not in used}
    parallel = collections.defaultdict(list)
    for where, array in _arrays(node, ()) if lengths else ():
        if len(array) in lengths and id(array) not in used:
            parallel[len(array)].append((where, array))
            used.add(id(array))
    for group in parallel.values():
        limits.check_columns(len(group))
        titles = [where[-1] for where, _ in group]
        if len(set(titles)) < len(titles):
            titles = [".".join(where) for where, _ in group]
        is_alone = len(parallel) == 1 and len(group) > 1 and not whole
        group_path = path if is_alone else path + group[0][0]
        yield group_path, Columns(titles, [array for _, array in group])
    for key, value in node.items():
        yield from _walk(value, (*path, key), used)


def _walk(node: Any, path: Path, used: set[int]) -> Iterator[tuple[Path, Columns]]:
    """Yield each table with its path. `used` has the ids of the arrays already in a table."""
    if isinstance(node, dict):
        yield from _walk_object(node, path, used)
    elif not isinstance(node, list) or id(node) in used:
        return
    elif len(node) == 1 and not _is_array(node[0]):
        yield from _walk(node[0], path, used)
    elif _is_array(node):
        yield path, Columns([_series_name(path)], [node])
    elif _all_are(items := [item for item in node if item is not None], dict):
        yield path, _of_records(items)
        for i, item in enumerate(items):
            if _holds_rows(item, len(items)):
                yield from _walk(item, (*path, str(i)), used)
    elif _all_are(items, list) and all(map(_are_plain, items[:1])):
        yield path, _of_rows(items, path)
    else:
        for i, item in enumerate(node):
            yield from _walk(item, (*path, str(i)), used)


def tables(document: Any) -> dict[str, Columns]:
    """Return the tables by path, such as chart.result. The document itself has the path $."""
    found = {".".join(path) or "$": table for path, table in _walk(document, (), set())}
    records = document if isinstance(document, list) else [document]
    if not found and _all_are(records, dict):  # perhaps JSON Lines of one line
        row = _of_records(records)
        if len(row.names) > 1 and any(map(names.is_known, row.names)):
            return {"$": row}
    return found
