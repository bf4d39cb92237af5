"""The records of the portfolio topic, which is compacted and has one partition.

A key is one byte for the record's `Kind`, 8 bytes for its source, and then a name in UTF-8. The
source is a hash of the group and the input partition. Each value is an envelope.

A marginal is large, and a return changes only a few of its bytes. So a whole marginal is written
rarely, as a *base*. In between, a *patch* holds all that differs from the base. A patch names its
base by a checksum, so a reader can never combine the parts of two different marginals.
"""

import enum
import hashlib
import zlib
from collections.abc import Collection
from typing import Any, NamedTuple

import msgspec
import numpy as np

from voltrack.engine import storage
from voltrack.engine.storage import Bytes
from voltrack.errors import StateError
from voltrack.kernels.portfolio.marginals import MARGINAL
from voltrack.service.kafka.types import Message, Partition
from voltrack.service.settings import ServiceSettings

_SOURCE_BYTES = 8
_CHECKSUM_BYTES = 4
_MASK_LEVELS = 4


class Kind(enum.Enum):
    """What a record holds."""

    BASE = b"B"  # named by its symbol
    PATCH = b"P"  # named by its symbol
    MANIFEST = b"M"  # has no name
    BACKTEST = b"T"  # named by its book. Its source is the group alone


class Key(NamedTuple):
    """The key of a record in the portfolio topic."""

    kind: Kind
    source: bytes
    name: str = ""

    def encode(self) -> bytes:
        return self.kind.value + self.source + self.name.encode()

    @classmethod
    def decode(cls, data: bytes | None) -> "Key | None":
        """Return None for a key that is not in our format."""
        if data is None or len(data) <= _SOURCE_BYTES:
            return None
        name_start = 1 + _SOURCE_BYTES
        try:
            return cls(Kind(data[:1]), data[1:name_start], data[name_start:].decode())
        except ValueError:
            return None


def _hash(value: object) -> bytes:
    return hashlib.blake2b(msgspec.json.encode(value), digest_size=_SOURCE_BYTES).digest()


def source_of(group: str, partition: Partition | None = None) -> bytes:
    return _hash([group, *(partition or ())])


def digest_of(held: Collection[str]) -> bytes:
    """Return a hash that is equal on two instances if their books hold the same symbols."""
    return _hash(sorted(held))


def message(settings: ServiceSettings, key: Key, value: bytes | None) -> Message:
    """Return the record to write. A value of None deletes the key."""
    return Message(settings.portfolio_topic_name, key.encode(), value, 0)


def _open(data: bytes) -> storage.Stored:
    """Marginals and manifests are not migrated, since each new owner writes them again."""
    stored = storage.unpack(data)
    if stored.version != storage.VERSION:
        raise StateError(f"it has format version {stored.version}, from an older voltrack")
    return stored


class Manifest(NamedTuple):
    """The symbols of one input partition whose marginals count. Any other marginal is ignored."""

    symbols: list[str]
    held: bytes  # the `digest_of` all the symbols that the writer's books hold

    def encode(self) -> bytes:
        return storage.pack(self._asdict())

    @classmethod
    def decode(cls, data: bytes) -> "Manifest":
        header = _open(data).header
        return cls(header["symbols"], header["held"])


def _without_zeros(data: Bytes) -> list[Bytes]:
    """Return a mask with a bit for each byte that is not zero, and then those bytes.

    The mask is mostly zeros too, so it is shortened in the same way, and so are the masks of masks.
    """
    parts = []
    for _ in range(_MASK_LEVELS):
        is_kept = data != 0
        parts.append(data[is_kept])
        data = np.packbits(is_kept)
    return [data, *reversed(parts)]


def _with_zeros(body: Bytes) -> Bytes:
    """Undo `_without_zeros`, for the bytes of one marginal."""
    sizes = [MARGINAL.itemsize]
    for _ in range(_MASK_LEVELS):
        sizes.append((sizes[-1] + 7) // 8)
    used = sizes.pop()
    data = body[:used]
    for size in reversed(sizes):
        is_kept = np.unpackbits(data, count=size).view(bool)
        count = int(np.count_nonzero(is_kept))
        if used + count > len(body):
            raise StateError("it is corrupt: it is too short for a marginal")
        data = np.zeros(size, np.uint8)
        data[is_kept] = body[used : used + count]
        used += count
    if used != len(body):
        raise StateError("it is corrupt: it is too long for a marginal")
    return data


class Base:
    """The bytes of a whole marginal, from which patches are made and to which they apply."""

    def __init__(self, marginal: Bytes) -> None:
        self.marginal = marginal.copy()
        checksum = zlib.crc32(self.marginal.data).to_bytes(_CHECKSUM_BYTES, "little")
        self._checksum = np.frombuffer(checksum, np.uint8)

    def encode(self) -> bytes:
        return storage.pack({}, _without_zeros(self.marginal))

    @classmethod
    def decode(cls, data: bytes) -> "Base":
        return cls(_with_zeros(_open(data).body))

    def patch_to(self, marginal: Bytes) -> bytes:
        return storage.pack({}, [self._checksum, *_without_zeros(self.marginal ^ marginal)])

    def patched(self, patch: bytes) -> Bytes:
        """Return the marginal that the patch was made from."""
        body = _open(patch).body
        if not np.array_equal(body[:_CHECKSUM_BYTES], self._checksum):
            raise StateError("its patch belongs to another base")
        return self.marginal ^ _with_zeros(body[_CHECKSUM_BYTES:])


def encode_backtest(state: Any) -> bytes:
    packed = zlib.compress(msgspec.msgpack.encode(state))
    return storage.pack({}, [np.frombuffer(packed, np.uint8)])


def decode_backtest(data: bytes) -> Any:
    return msgspec.msgpack.decode(zlib.decompress(storage.unpack(data).body.data))
