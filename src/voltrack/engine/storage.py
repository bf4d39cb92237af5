"""The envelope, which is the container of all stored state, in checkpoints and in pickles.

    b"VLTK" | version: uint16 | CRC-32 of the rest: uint32 | header size: uint32 | header | body

Numbers are little-endian. The header is a MessagePack map, and the body is the bytes of arrays.
"""

import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from voltrack.errors import StateError

VERSION = 3  # the format version that this code writes
_MAGIC = b"VLTK"
_FRONT = struct.Struct("<4sHI")
_SIZE = struct.Struct("<I")

Bytes = NDArray[np.uint8]


class NewerFormat(StateError):
    """State that is not damaged, but that only a later release can open."""


class Stored(NamedTuple):
    """The contents of an envelope. `version` says how to read `body`."""

    version: int
    header: dict[str, Any]
    body: Bytes


def as_bytes(array: NDArray[Any]) -> Bytes:
    return array.reshape(-1).view(np.uint8)


def pack(header: dict[str, Any], body: Sequence[Bytes] = ()) -> bytes:
    packed = msgspec.msgpack.encode(header)
    parts: list[Any] = [_SIZE.pack(len(packed)), packed, *body]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([_FRONT.pack(_MAGIC, VERSION, checksum), *parts])


def unpack(data: bytes) -> Stored:
    if len(data) < _FRONT.size + _SIZE.size or data[:4] != _MAGIC:
        raise StateError("it is corrupt, or not voltrack's: it does not start as state does")
    _, version, checksum = _FRONT.unpack_from(data)
    if version > VERSION:
        raise NewerFormat(
            f"it has format version {version}, from a newer voltrack, and this one reads up to "
            f"version {VERSION}: upgrade voltrack"
        )
    rest = memoryview(data)[_FRONT.size :]
    if version < 1 or zlib.crc32(rest) != checksum:
        raise StateError("it is corrupt: the checksum does not match")
    end = _SIZE.size + _SIZE.unpack_from(rest)[0]
    try:
        header = msgspec.msgpack.decode(rest[_SIZE.size : end], type=dict[str, Any])
    except msgspec.MsgspecError as error:
        raise StateError(f"it is corrupt: {error}") from None
    return Stored(version, header, np.frombuffer(rest[end:], np.uint8))


def fill(parts: Sequence[Bytes], body: Bytes) -> None:
    """Copy a body into `parts`, which are arrays of the sizes that the body was made from."""
    if sum(len(part) for part in parts) != len(body):
        raise StateError("it is corrupt: its size does not fit its model")
    for part in parts:
        part[:], body = body[: len(part)], body[len(part) :]
