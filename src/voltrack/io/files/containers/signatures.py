"""Binary formats that the reader refuses. It recognises them by their first bytes."""

import re

from voltrack.errors import InputError

_SAVE = "save the table as CSV or Parquet"
_UNPACK = "unpack it first"
_SIGNATURES = (
    (rb"\x80[\x02-\x05]", "a Python pickle", "load it in Python, and pass it to voltrack.track"),
    (rb"\x89HDF", "an HDF5 file", _SAVE),
    (rb"SQLite format 3\0", "an SQLite database", _SAVE),
    (rb".{8}DUCK.\0", "a DuckDB database", _SAVE),
    (rb"%PDF-", "a PDF document", _SAVE),
    (rb"\x93NUMPY", "a NumPy array", _SAVE),
    (rb"RD[ABX][23]\n|[XB]\n\0\0\0[\x02\x03]", "an R data file", _SAVE),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0", "a Stata file", _SAVE),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _SAVE),
    (rb"\$FL[23]@", "an SPSS file", _SAVE),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _SAVE),
    (rb"FEA1", "a Feather file of version 1", "save it as version 2"),
    (rb"Obj\x01", "an Avro file", _SAVE),
    (rb"ORC[\0-\x08\x0b-\x1f]|ORC\n[\0-\x08]", "an ORC file", _SAVE),
    (rb"DBN[\x01-\x08]", "a Databento DBN file", _SAVE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "an image", _SAVE),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x04\x22\x4d\x18", "an LZ4 archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")


def refuse_known(start: bytes) -> None:
    for pattern, kind, remedy in _SIGNATURES:
        if re.match(pattern, start, re.DOTALL):
            raise InputError(f"it is {kind}, which voltrack does not read: {remedy}")


def refuse_binary(start: bytes) -> None:
    """Refuse bytes that have too many control codes to be text."""
    # In UTF-16 a letter outside ASCII may have such a byte, but most of a table is digits.
    is_wide = start.startswith(_WIDE_MARKS) or any(
        half.count(0) > 0.8 * len(half) and other.count(0) < 0.1 * len(other)
        for half, other in ((start[::2], start[1::2]), (start[1::2], start[::2]))
    )
    if not is_wide and len(_CONTROL.findall(start)) > max(len(start) // 50, 1):
        raise InputError(f"it is a binary file of a kind that voltrack does not read: {_SAVE}")
