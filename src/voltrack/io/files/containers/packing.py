"""Compressed files and zip archives, unpacked up to a limit."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

import zstandard

from voltrack.errors import InputError
from voltrack.io.files import limits

DAMAGED = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, zstandard.ZstdError)
_BLOCK = 1 << 20
_ZSTD_BLOCK = 512  # packed bytes, which unpack to at most 17 MB


def _blocks(file: Any) -> Iterator[bytes]:
    with file:
        while block := file.read(_BLOCK):
            yield block


def _zstd(stream: IO[bytes]) -> Iterator[bytes]:
    """Unpack frame by frame, because zstandard's own reader does not notice a truncated file."""
    decompressor = zstandard.ZstdDecompressor()
    frame = decompressor.decompressobj()
    while packed := stream.read(_ZSTD_BLOCK):
        while packed:
            frame = decompressor.decompressobj() if frame.eof else frame
            yield frame.decompress(packed)
            packed = frame.unused_data if frame.eof else b""
    if not frame.eof:
        raise EOFError("it ends inside a zstd frame")


_CODECS: dict[bytes, Callable[[IO[bytes]], Iterator[bytes]]] = {
    b"\x1f\x8b": lambda stream: _blocks(gzip.open(stream)),
    b"BZh": lambda stream: _blocks(bz2.open(stream)),
    b"\xfd7zXZ": lambda stream: _blocks(lzma.open(stream)),
    b"\x28\xb5\x2f\xfd": _zstd,
    b"\x50\x2a\x4d\x18": _zstd,  # a skippable frame, which pzstd writes first
}


def decompressed(stream: IO[bytes], start: bytes) -> Iterator[bytes] | None:
    """Return the unpacked bytes in blocks, or None if the stream is not compressed."""
    for magic, read in _CODECS.items():
        if start.startswith(magic):
            return read(stream)
    return None


def members(archive: zipfile.ZipFile) -> list[str]:
    """The archive's files, without folders and what macOS adds."""
    return [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]


def member(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    if archive.getinfo(name).flag_bits & 1:
        raise InputError("it needs a password: unpack it first")
    try:
        return _blocks(archive.open(name))
    except NotImplementedError:
        raise InputError("its method of compression is not supported: unpack it first") from None


class Allowance:
    """How many bytes one file may unpack to, over all its layers and members."""

    def __init__(self, stream: IO[bytes]) -> None:
        packed = stream.seek(0, io.SEEK_END)
        stream.seek(0)
        self._most = min(max(limits.MAX_RATIO * packed, limits.SMALL), limits.MAX_UNPACKED)
        self._used = 0

    def counted(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        for block in blocks:
            self._used += len(block)
            if self._used > self._most:
                raise limits.LimitError(
                    f"it unpacks to over {self._most // 10**6:,} MB, the limit for a file of its "
                    "size: if that is right, unpack it first"
                )
            yield block
