"""Many Avro records of one flat schema, read a field at a time for all of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from voltrack.kernels.numeric.jit import Ints

_FLOATS: dict[str, np.dtype[Any]] = {"float": np.dtype("<f4"), "double": np.dtype("<f8")}
_KINDS = ("null", "boolean", "int", "long", "string", "bytes", "enum", *_FLOATS)


def _kind(schema: Any) -> Any:
    return schema["type"] if isinstance(schema, dict) else schema


def is_flat(schema: Any) -> bool:
    """Whether a schema is a record of simple values, or of unions of simple values."""
    if not (isinstance(schema, dict) and schema["type"] == "record" and schema["fields"]):
        return False
    for field in schema["fields"]:
        branches = field["type"] if isinstance(field["type"], list) else [field["type"]]
        if not all(_kind(branch) in _KINDS for branch in branches):
            return False
    return True


class _Columns:
    """The bytes of many records, joined.

    `at` has one position in each record. Each method reads a value at every position, and moves
    the positions past those values.
    """

    def __init__(self, data: bytes, converter: str) -> None:
        self._data = data
        self._bytes = np.frombuffer(data, np.uint8)
        self._converter = converter

    def _longs(self, at: Ints) -> Ints:
        numbers = np.zeros(len(at), np.int64)
        goes_on = np.ones(len(at), np.bool_)
        for shift in range(0, 63, 7):
            # A number that has ended reads its last byte again, and that byte is masked to 0.
            byte = self._bytes[at - 1 + goes_on] * goes_on
            numbers |= (byte & 0x7F).astype(np.int64) << shift
            at += goes_on
            goes_on = byte >= 0x80
            if not goes_on.any():
                return (numbers >> 1) ^ -(numbers & 1)
        raise ValueError("a number of over 63 bits")

    def _counts(self, at: Ints, limit: int) -> Ints:
        counts = self._longs(at)
        if counts.min() < 0 or counts.max() >= limit:
            raise ValueError("a length or an index out of range")
        return counts

    def _union(self, schemas: list[Any], at: Ints) -> list[Any]:
        branches = self._counts(at, len(schemas))
        cells = np.empty(len(at), object)
        for branch in np.flatnonzero(np.bincount(branches)):
            rows = branches == branch
            own = at[rows]
            cells[rows] = np.fromiter(self.read(schemas[branch], own), object, len(own))
            at[rows] = own
        return list(cells.tolist())

    def _simple(self, schema: Any, at: Ints) -> list[Any]:
        kind = _kind(schema)
        data = self._data
        if kind == "null":
            return [None] * len(at)
        if kind in ("int", "long"):
            return list(self._longs(at).tolist())
        if kind == "enum":
            return [schema["symbols"][i] for i in self._counts(at, len(schema["symbols"])).tolist()]
        if kind in ("string", "bytes"):
            lengths = self._counts(at, len(data))
            cells = [data[i:j] for i, j in zip(at.tolist(), (at + lengths).tolist(), strict=True)]
            at += lengths
            return list(map(bytes.decode, cells)) if kind == "string" else cells
        size = 1 if kind == "boolean" else _FLOATS[kind].itemsize
        raw = self._bytes[at[:, None] + np.arange(size)].ravel()
        at += size
        return list((raw != 0 if kind == "boolean" else raw.view(_FLOATS[kind])).tolist())

    def read(self, schema: Any, at: Ints) -> list[Any]:
        if isinstance(schema, list):
            return self._union(schema, at)
        convert = schema.get(self._converter) if isinstance(schema, dict) else None
        cells = self._simple(schema, at)
        return list(map(convert, cells)) if convert else cells


def read(schema: Any, converter: str, values: Sequence[bytes], skip: int) -> list[Any]:
    """The records that follow the first `skip` bytes of each value.

    A type may hold a function for its values under the key `converter`. If any record is
    broken, this raises ValueError or IndexError.
    """
    lengths = np.fromiter(map(len, values), np.int64, len(values))
    ends = np.cumsum(lengths)
    columns = _Columns(b"".join(values), converter)
    at = ends - lengths + skip
    cells = [columns.read(field["type"], at) for field in schema["fields"]]
    if (at != ends).any():
        raise ValueError("a record does not end with its last field")
    rows: list[dict[str, Any]] = [{} for _ in values]
    for field, column in zip(schema["fields"], cells, strict=True):
        name = field["name"]
        for row, cell in zip(rows, column, strict=True):
            row[name] = cell
    return list(map(schema[converter], rows)) if converter in schema else rows
