"""Excel and OpenDocument workbooks. A sheet's header is found as in a CSV file."""

import csv
import dataclasses
import io
import re
import zipfile
from collections.abc import Iterable
from typing import IO, Any

from voltrack.errors import InputError
from voltrack.extras import import_extra
from voltrack.io.files import limits
from voltrack.io.files.containers import choice, delimited, packing
from voltrack.io.files.options import FileFormat
from voltrack.io.files.table import Table

_REFERENCE = re.compile(rb"""\sr=["']([A-Za-z]{1,7})(\d{1,10})["']""")
_OVERLAP = 32  # bytes, which is more than a reference takes


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


def _column_number(letters: bytes) -> int:
    """A is column 1, Z is column 26, and AA is column 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _extent(blocks: Iterable[bytes]) -> tuple[int, int]:
    """The last row and the last column that a sheet's XML names."""
    rows = 0
    columns = 0
    tail = b""
    for block in blocks:
        if found := _REFERENCE.findall(tail + block):
            rows = max(rows, max(int(row) for _, row in found))
            for letters in {letters.upper() for letters, _ in found}:
                columns = max(columns, _column_number(letters))
        tail = block[-_OVERLAP:]
    return rows, columns


def check_size(archive: zipfile.ZipFile, allowance: packing.Allowance) -> None:
    """Refuse a workbook that is too large, before calamine opens it.

    calamine unpacks with no limit, and allocates memory for every cell up to the farthest one.
    """
    if sum(info.file_size for info in archive.infolist()) > limits.MAX_DOCUMENT:
        raise limits.LimitError(
            f"it unpacks to over {limits.MAX_DOCUMENT // 10**6} MB, the limit for a workbook: "
            "save the sheet as CSV"
        )
    for name in packing.members(archive):
        extent = _extent(allowance.counted(packing.member(archive, name)))
        if "worksheets/" in name:
            limits.check_cells(*extent)


def _text(cell: Any) -> str:
    if isinstance(cell, float):  # a workbook has no whole numbers, but 20240102 may be a date
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).split())


def _sheet(sheet: Any, options: FileFormat) -> Table:
    text = io.StringIO(newline="")
    if sheet.start:
        text.write("\n" * sheet.start[0])  # so that lines are numbered as the sheet's rows
        rows = (map(_text, row) for row in sheet.to_python())
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    table = delimited.table(text, "", dataclasses.replace(options, separator="tab"))
    return table._replace(description=table.description.partition("-separated, ")[2])


def table(stream: IO[bytes], options: FileFormat) -> Table:
    calamine = import_extra("python_calamine", "excel", "reading a workbook")
    stream.seek(0)
    try:
        book = calamine.CalamineWorkbook.from_filelike(stream)
        kind = calamine.SheetTypeEnum.WorkSheet
        sheets = [sheet.name for sheet in book.sheets_metadata if sheet.typ == kind]

        def read(name: str) -> Table:
            return _sheet(book.get_sheet_by_name(name), options)

        return choice.choose(sheets, read, options.sheet, "sheet", "--sheet")
    except calamine.CalamineError as error:
        raise InputError(f"it is an office file that is no readable workbook: {error}") from None
