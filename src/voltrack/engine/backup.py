"""The backup file: a checkpoint of each of a group's partitions.

    b"VLTKBKUP" | size of the index: uint32 | index | each symbol's snapshot, in that order

The index is the file's table of contents: it holds the size and the CRC-32 of each snapshot. The
index is an envelope of `storage`, and the envelope's version is the file's version. A snapshot is
copied as the service stored it, with its own version.
"""

import os
import shutil
import struct
import time
import uuid
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import msgspec

from voltrack.engine import storage
from voltrack.errors import InputError, StateError

_MAGIC = b"VLTKBKUP"
_SIZE = struct.Struct("<I")
_FIRST_VERSION = 2  # format version 1 had no backups


class SavedPartition(NamedTuple):
    """What one partition's last checkpoint saved: its symbols, and how far they have learned."""

    topic: str
    topic_id: str | None
    partition: int
    partitions: int  # how many partitions the topic had, or 0 if the topic no longer existed
    offset: int | None  # of the next record to learn
    states: dict[str, bytes]  # each symbol's snapshot


class _Entry(msgspec.Struct):
    """A checkpoint in the index."""

    topic: str
    topic_id: str | None
    partition: int
    partitions: int
    offset: int | None
    symbols: list[tuple[str, int, int]]  # the name, and the size and checksum of the state


def _entry(checkpoint: SavedPartition) -> _Entry:
    symbols = [(name, len(data), zlib.crc32(data)) for name, data in checkpoint.states.items()]
    return _Entry(
        checkpoint.topic,
        checkpoint.topic_id,
        checkpoint.partition,
        checkpoint.partitions,
        checkpoint.offset,
        symbols,
    )


def _pieces(group: str, checkpoints: Sequence[SavedPartition]) -> Iterator[bytes]:
    entries = [_entry(checkpoint) for checkpoint in checkpoints]
    index = storage.pack({"group": group, "time": time.time(), "checkpoints": entries})
    yield _MAGIC + _SIZE.pack(len(index)) + index
    for checkpoint in checkpoints:
        yield from checkpoint.states.values()


def write_backup(path: Path, group: str, checkpoints: Sequence[SavedPartition]) -> None:
    """Replace the file in one step, so a failure never leaves a half-written file."""
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    temporary = target.with_name(f".voltrack-{uuid.uuid4().hex}.tmp")
    with temporary.open("xb") as file:
        try:
            if target.exists():
                shutil.copymode(target, temporary)
            file.writelines(_pieces(group, checkpoints))
            file.flush()
            os.fsync(file.fileno())
            temporary.replace(target)
        except BaseException:
            temporary.unlink(missing_ok=True)
            raise


def is_backup(path: Path) -> bool:
    """Whether a file starts as a backup does. A pipe is not read, and counts as no backup."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


def _read(file: BinaryIO) -> Iterator[SavedPartition]:
    length = os.fstat(file.fileno()).st_size

    def take(size: int) -> bytes:
        if not 0 <= size <= length - file.tell():
            raise StateError(f"it is truncated or corrupt: it ends early, at {length} bytes")
        return file.read(size)

    if not _MAGIC.startswith(file.read(len(_MAGIC))):
        raise StateError("it is not a backup of voltrack's")
    version, header, _ = storage.unpack(take(_SIZE.unpack(take(_SIZE.size))[0]))
    if version < _FIRST_VERSION:
        raise StateError(f"it is corrupt: no backup has version {version}")
    try:
        entries = msgspec.convert(header.get("checkpoints"), list[_Entry])
    except msgspec.ValidationError as error:
        raise StateError(f"its index is corrupt: {error}") from None
    for e in entries:
        states = {}
        for symbol, size, checksum in e.symbols:
            states[symbol] = take(size)
            if zlib.crc32(states[symbol]) != checksum:
                raise StateError(f"it is corrupt: the checksum of {symbol!r} does not match")
        yield SavedPartition(e.topic, e.topic_id, e.partition, e.partitions, e.offset, states)
    if file.tell() != length:
        raise StateError("it is corrupt: it goes on after its last symbol")


def read_backup(path: Path) -> list[SavedPartition]:
    """Read a backup, and check every byte. Damaged contents raise StateError."""
    with path.open("rb") as file:
        try:
            return list(_read(file))
        except StateError as error:
            raise StateError(f"cannot open the backup {path}: {error}") from None
