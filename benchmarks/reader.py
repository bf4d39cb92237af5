"""What ten times the rows, the columns or a line's length costs the file reader.

python -m benchmarks.reader [WORD]

WORD picks the cases that have it in their name.
"""

import gzip
import io
import json
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl

from benchmarks.timing import duration, medians, seconds
from voltrack.errors import InputError
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file


def prices(rows: int, symbols: int = 1) -> pl.DataFrame:
    walks = 100 * np.exp(np.random.default_rng(0).normal(0, 1e-3, (rows, symbols)).cumsum(axis=0))
    names = ["close"] if symbols == 1 else [f"S{i}" for i in range(symbols)]
    times = pl.Series("ts", 1_700_000_000 + 60 * np.arange(rows))
    return pl.DataFrame(walks.round(4), names, orient="row").insert_column(0, times)


def csv(frame: pl.DataFrame) -> bytes:
    return frame.write_csv().encode()


def feather(frame: pl.DataFrame) -> bytes:
    frame.write_ipc(out := io.BytesIO())
    return out.getvalue()


def workbook(frame: pl.DataFrame) -> bytes:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [frame.columns, *frame.rows()]:
        sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def arrays(frame: pl.DataFrame) -> bytes:
    return json.dumps([frame.columns, *frame.rows()]).encode()


def noted(length: int) -> bytes:
    return csv(prices(200).with_columns(note=pl.lit("word " * (length // 5))))


# For each case: the smaller size, and the file of a given size.
CASES: dict[str, tuple[int, Callable[[int], bytes]]] = {
    "Rows, CSV": (100_000, lambda n: csv(prices(n))),
    "Rows, gzip": (100_000, lambda n: gzip.compress(csv(prices(n)), 1)),
    "Rows, Feather": (100_000, lambda n: feather(prices(n))),
    "Rows, Excel": (10_000, lambda n: workbook(prices(n))),
    "Rows, JSON Lines": (20_000, lambda n: prices(n).write_ndjson().encode()),
    "Rows, JSON records on one line": (20_000, lambda n: prices(n).write_json().encode()),
    "Rows, JSON arrays on one line": (20_000, lambda n: arrays(prices(n))),
    "Columns, CSV": (200, lambda n: csv(prices(100, n))),
    "Columns, Feather": (200, lambda n: feather(prices(100, n))),
    "Columns, JSON": (200, lambda n: arrays(prices(100, n))),
    "Line length, a text cell in each row": (5_000, noted),
    "Line length, a title": (90_000, lambda n: b"word " * (n // 5) + b"\n" + csv(prices(200))),
    "Line length, one line of numbers": (90_000, lambda n: b"1.25," * (n // 5)),
}


def outcome(file: Path) -> str:
    try:
        read_file(str(file), FileFormat())
    except InputError:
        return "refused"
    return "read"


def main(word: str = "") -> None:
    print("| Case | Size | Time | At ten times the size | Ratio | Result |")
    print("| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "small"), Path(folder, "large")]
        for name, (size, make) in CASES.items():
            if word.lower() not in name.lower():
                continue
            files[0].write_bytes(make(size))
            files[1].write_bytes(make(10 * size))
            result = ", then ".join(dict.fromkeys(map(outcome, files)))
            small, large = medians(
                *(partial(seconds, partial(outcome, f)) for f in files), rounds=3
            )
            cells = name, f"{size:,}", duration(small), duration(large), f"{large / small:.1f}"
            print("|", " | ".join([*cells, result]), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
