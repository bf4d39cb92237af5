"""A record's bytes as JSON, within limits on size and nesting."""

import contextlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

MAX_BYTES = 4 * 2**20
MAX_DEPTH = 64
MAX_VALUES = 2**20  # in Avro or Protobuf, where a value may take no bytes at all
REASONS = (
    "tombstone",
    "too_large",
    "too_deep",
    "bad_json",
    "bad_avro",
    "bad_protobuf",
    "unknown_schema",
    "bad_schema",
)

Reader = Callable[[bytes], Any]  # returns plain values, or raises Rejected

_NESTING = np.zeros(256, np.int8)
_NESTING[list(b"[{")] = 1
_NESTING[list(b"]}")] = -1
_PLAIN = bytes(set(range(256)) - set(b'[]{}"'))
parse = msgspec.json.Decoder().decode


@dataclass(frozen=True)
class BatchReader:
    """A `Reader` that has a faster way for many records.

    `read_all` skips a given number of bytes in each record. It returns None if any record fails.
    """

    read: Reader
    read_all: Callable[[Sequence[bytes], int], list[Any] | None]

    def __call__(self, data: bytes) -> Any:
        return self.read(data)


class Rejected(Exception):
    """A record or a tick cannot be used. The message is the reason."""

    def __init__(self, reason: str, detail: str | None = None) -> None:
        super().__init__(reason)
        self.detail = detail


def _depth(value: bytes) -> int:
    """Return the deepest nesting. Brackets inside strings do not count."""
    unescaped = value.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _PLAIN), np.uint8)
    in_string = np.logical_xor.accumulate(marks == ord('"'))
    return int(np.cumsum(_NESTING.take(marks[~in_string]), dtype=np.int32).max(initial=0))


def check_limits(value: bytes) -> None:
    if len(value) > MAX_BYTES:
        raise Rejected("too_large")
    if value.count(b"[") + value.count(b"{") > MAX_DEPTH:
        if value.count(b"[") <= 1 and value.count(b"},{") + 1 == value.count(b"{"):
            return  # a flat array
        if _depth(value) > MAX_DEPTH:
            raise Rejected("too_deep")


def load(value: bytes | None) -> Any:
    if value is None:
        raise Rejected("tombstone")
    check_limits(value)
    try:
        return parse(value)
    except (ValueError, msgspec.MsgspecError):
        # Python writes NaN, which is not JSON. Accepting it saves the other ticks of an array.
        with contextlib.suppress(ValueError):
            return json.loads(value.decode("utf-8-sig"))
    raise Rejected("bad_json")


def load_all(values: Any) -> list[Any]:
    """Apply `load` to values that are all good JSON. A bad value raises, but not with a reason."""
    if max(map(len, values)) > 2 * MAX_DEPTH:
        for value in values:
            check_limits(value)
    return list(map(parse, values))


def quoted(text: object, most: int = 40) -> str:
    """Quote outside text for a log: cut it short, and escape its control characters."""
    whole = str(text)
    return repr(whole[:most]) + ("..." if len(whole) > most else "")
