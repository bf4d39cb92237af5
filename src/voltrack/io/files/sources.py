"""Opening a file of any supported format as a table of text cells."""

import contextlib
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import polars as pl

from voltrack.errors import InputError
from voltrack.io.files import limits
from voltrack.io.files.containers import (
    choice,
    columnar,
    delimited,
    encodings,
    json_text,
    packing,
    signatures,
    workbooks,
)
from voltrack.io.files.options import FileFormat
from voltrack.io.files.table import Table

_SUFFIXES = {
    *(".gz", ".bz2", ".xz", ".zst", ".zip"),
    *(".csv", ".tsv", ".txt", ".jsonl", ".json"),
    *(".parquet", ".feather", ".arrow", ".arrows"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
}
_START = 4096  # the first bytes of a file, which show its format
_ZIP = b"PK\x03\x04"
_EMPTY_ZIP = b"PK\x05\x06"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def default_symbol(path: str) -> str:
    """Return the file's name without its suffixes, as the symbol of a series that has none."""
    name = Path("stdin" if path == "-" else path)
    while name.suffix.lower() in _SUFFIXES:
        name = name.with_suffix("")
    return name.name.encode(errors="replace").decode()


class _Opener:
    """Unpacks a file, layer by layer, until it finds a table. `stack` closes the open files."""

    def __init__(self, stack: contextlib.ExitStack, path: str, options: FileFormat) -> None:
        self._stack = stack
        self._options = options
        self._wanted = list(options.table)  # each layer takes the first name that is left
        self._met_workbook = False
        self._file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        if path == "-" or not self._file.seekable():
            source = self._file
            self._file = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(source, self._file)
        self._allowance = packing.Allowance(self._file)

    def table(self) -> Table:
        table = self._open(self._file, 0)
        if self._options.sheet is not None and not self._met_workbook:
            raise InputError("--sheet is for a workbook, and this is none")
        if self._wanted:
            raise InputError(f"--table {self._wanted[0]!r} is for a zip archive or a JSON document")
        return table

    def _unpack(self, blocks: Iterator[bytes], layers: int) -> Table:
        if layers == limits.MAX_LAYERS:
            raise limits.LimitError(f"it is packed over {layers} times: unpack it first")
        plain = self._stack.enter_context(tempfile.TemporaryFile())
        plain.writelines(self._allowance.counted(blocks))
        plain.seek(0)
        return self._open(plain, layers + 1)

    def _open(self, stream: IO[bytes], layers: int) -> Table:
        start = stream.read(_START)
        stream.seek(0)
        if (blocks := packing.decompressed(stream, start)) is not None:
            return self._unpack(blocks, layers)
        if start.startswith((_ZIP, _EMPTY_ZIP)):
            archive = self._stack.enter_context(zipfile.ZipFile(stream))
            if not workbooks.is_workbook(archive):
                return self._member(archive, layers)
            workbooks.check_size(archive, self._allowance)
        if start.startswith((_ZIP, _OLD_EXCEL)):
            self._met_workbook = True
            return workbooks.table(stream, self._options)
        return columnar.from_file(stream, start) or self._text(stream, start)

    def _member(self, archive: zipfile.ZipFile, layers: int) -> Table:
        def read(name: str) -> Table:
            return self._unpack(packing.member(archive, name), layers)

        names = packing.members(archive)
        is_named = self._wanted and (len(names) > 1 or self._wanted[0] in names)
        wanted = self._wanted.pop(0) if is_named else None
        return choice.choose(names, read, wanted, "file", "--table")

    def _text(self, stream: IO[bytes], start: bytes) -> Table:
        options = self._options
        signatures.refuse_known(start)
        if not options.encoding:
            signatures.refuse_binary(start)
        text, encoding = encodings.decoded(stream, options.encoding)
        self._stack.enter_context(text)
        table = json_text.table(text, self._wanted) or delimited.table(text, encoding, options)
        is_sure = options.encoding or encoding.startswith("utf")
        return table if is_sure else table._replace(guessed_page=encoding)


@contextlib.contextmanager
def open_table(path: str, options: FileFormat) -> Iterator[Table]:
    """Open a file, or standard input for "-". The content shows the format, not the name."""
    try:
        with contextlib.ExitStack() as stack:
            yield _Opener(stack, path, options).table()
    except UnicodeError as error:
        raise InputError(f"its text cannot be decoded ({error}): pass --encoding") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror or error}") from None
    except packing.DAMAGED as error:
        raise InputError(f"it is damaged or cut short: {error}") from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"it cannot be read: {str(error).splitlines()[0]}") from None
