"""A file's bytes as text."""

import codecs
import io
import re
from typing import IO

from voltrack.errors import InputError
from voltrack.io.files import names

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "latin-1")


def _decodes(stream: IO[bytes], encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while block := stream.read(1 << 22):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    finally:
        stream.seek(0)
    return True


def _guess_encoding(stream: IO[bytes]) -> str:
    start = stream.read(4096)
    stream.seek(0)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if _decodes(stream, "utf-8"):
        return "utf-8"

    def known_names(page: str) -> int:
        return sum(map(names.is_known, re.split(r"[\r\n\t;,|]", start.decode(page, "replace"))))

    ranked = sorted(_CODE_PAGES, key=known_names, reverse=True)
    return next(page for page in ranked if _decodes(stream, page))


def decoded(stream: IO[bytes], encoding: str | None) -> tuple[IO[str], str]:
    """Return the stream as text, and the name of its encoding, which is guessed if it is None."""
    try:
        encoding = codecs.lookup(encoding or _guess_encoding(stream)).name.removesuffix("-sig")
        codec = "utf-8-sig" if encoding == "utf-8" else encoding
        return io.TextIOWrapper(stream, codec, newline=""), encoding
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known text encoding") from None
