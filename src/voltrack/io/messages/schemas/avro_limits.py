"""The limits on size and nesting, for Avro.

fastavro has no limits. It would count to 2**63 over items that take no bytes, and follow a
recursive schema until the stack is full. So `Walk` first checks any record that could do harm.
"""

import math
from typing import Any, NamedTuple

from voltrack.io.messages.payloads import MAX_DEPTH, MAX_VALUES, Rejected
from voltrack.io.messages.schemas import varints

Names = dict[str, Any]  # the named types, as fastavro parses them

_WIDTHS = {"null": 0, "boolean": 1, "float": 4, "double": 8}
_INNER = {"array": "items", "map": "values"}
_EMPTY_ITEM = 4096  # an item of no bytes counts as this many values, so a short record stays cheap


def _resolved(schema: Any, names: Names) -> tuple[str, Any]:
    if isinstance(schema, str):
        schema = names.get(schema, schema)
    if isinstance(schema, list):
        return "union", schema
    kind = schema if isinstance(schema, str) else schema["type"]
    if kind == "error":  # Avro's other name for a record
        kind = "record"
    return kind, schema


class _Bounds(NamedTuple):
    """The worst case of a type: the most values and the deepest nesting that it allows."""

    values: float = 1  # with one item in each array or map
    depth: float = 0
    repeats: bool = False  # whether it holds an array or a map
    is_empty: bool = False  # whether it takes no bytes


def _bounds(schema: Any, names: Names, known: dict[str, _Bounds]) -> _Bounds:
    kind, schema = _resolved(schema, names)
    if kind in _INNER:
        item = _bounds(schema[_INNER[kind]], names, known)
        return _Bounds(math.inf if item.is_empty else item.values + 1, item.depth + 1, True)
    if kind == "union":
        parts = [_bounds(one, names, known) for one in schema] or [_Bounds()]
        values, depths, repeats, _ = zip(*parts, strict=True)
        return _Bounds(max(values), max(depths), any(repeats))
    if kind != "record":
        return _Bounds(is_empty=kind == "null" or (kind == "fixed" and schema["size"] <= 0))
    if (name := schema["name"]) not in known:
        known[name] = _Bounds(math.inf, math.inf)  # a record that holds itself has no bound
        parts = [_bounds(field["type"], names, known) for field in schema["fields"]]
        values, depths, repeats, empty = zip(_Bounds(is_empty=True), *parts, strict=True)
        known[name] = _Bounds(sum(values), max(depths) + 1, any(repeats), all(empty))
    return known[name]


def safe_length(schema: Any, names: Names) -> float:
    """A record of fewer bytes than this cannot break a limit, whatever it holds."""
    bounds = _bounds(schema, names, {})
    if bounds.depth > MAX_DEPTH or bounds.values > MAX_VALUES:
        return 0
    return MAX_VALUES // bounds.values if bounds.repeats else math.inf


class Walk:
    """One pass over a record that builds nothing. Broken bytes raise ValueError or IndexError."""

    def __init__(self, data: bytes, names: Names) -> None:
        self._data = data
        self._names = names
        self._at = 0
        self._values = 0

    def _long(self) -> int:
        number, self._at = varints.read(self._data, self._at)
        return number

    def _skip(self, size: int) -> None:
        if not 0 <= size <= len(self._data) - self._at:
            raise ValueError(size)
        self._at += size

    def over(self, schema: Any, depth: int = 0) -> None:
        kind, schema = _resolved(schema, self._names)
        if kind == "union":
            if (index := self._long()) < 0:
                raise IndexError(index)
            return self.over(schema[index], depth)
        self._values += 1
        if self._values > MAX_VALUES:
            raise Rejected("too_large")
        if kind in _WIDTHS or kind == "fixed":
            self._skip(_WIDTHS[kind] if kind in _WIDTHS else schema["size"])
        elif kind in ("string", "bytes"):
            self._skip(self._long())
        elif kind in ("int", "long", "enum"):
            self._long()
        elif depth >= MAX_DEPTH:
            raise Rejected("too_deep")
        elif kind == "record":
            for field in schema["fields"]:
                self.over(field["type"], depth + 1)
        else:
            self._blocks(schema[_INNER[kind]], kind == "map", depth + 1)

    def _blocks(self, item: Any, has_keys: bool, depth: int) -> None:
        while count := self._long():
            if count < 0:
                self._long()  # the block's size in bytes
            for _ in range(abs(count)):
                start = self._at
                if has_keys:
                    self._skip(self._long())
                self.over(item, depth)
                if self._at == start:
                    self._values += _EMPTY_ITEM
