"""The same prices in each container give the same ticks, and what is left out is named."""

import bz2
import datetime as dt
import gzip
import io
import json
import lzma
import pickle
import sqlite3
import sys
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from voltrack.errors import InputError, VoltrackError
from voltrack.io.files import limits
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file

CLOSES = np.round(100 * np.exp(np.random.default_rng(1).normal(0, 0.01, 40).cumsum()), 2).tolist()
DAYS = [dt.datetime(2024, 1, 1) + dt.timedelta(days=i) for i in range(40)]
EPOCHS = [1_704_067_200 + 86_400 * i for i in range(40)]
OPENS = [100.0, *CLOSES[:-1]]
BARS = [
    [t, o, max(o, c) + 0.5, min(o, c) - 0.5, c, 1000 + t % 977]
    for t, o, c in zip(EPOCHS, OPENS, CLOSES, strict=True)
]
FIELDS = ["time", "open", "high", "low", "close", "volume"]
FRAME = pd.DataFrame([bar[1:] for bar in BARS], pd.DatetimeIndex(DAYS), FIELDS[1:])
POLARS = pl.DataFrame({"date": DAYS, "close": CLOSES})
CSV = POLARS.write_csv().encode()
ROWS = [["Date", "Close"], *map(list, zip(DAYS, CLOSES, strict=True))]
COLUMNS = dict(zip(FIELDS, map(list, zip(*BARS, strict=True)), strict=True))
LETTERS = [dict(zip("tohlcv", bar, strict=True)) for bar in BARS]
PAIRS = [[1000 * bar[0], bar[4]] for bar in BARS]


def written(write):
    write(out := io.BytesIO())
    return out.getvalue()


def zipped(files):
    def write(out):
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in files.items():
                archive.writestr(name, data)

    return written(write)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("containers") / "file"

    def read(data, **options):
        data = data if isinstance(data, bytes | str) else json.dumps(data)
        file.write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_file(str(file), FileFormat(**options))

    return read


def check(contents):
    assert contents.ticks.values.tolist() == CLOSES
    assert (contents.ticks.times // 10**6).tolist() == EPOCHS
    return contents.description


YAHOO = {
    "meta": {"symbol": "A", "regularMarketPrice": 3.0, "validRanges": ["1d", "5d"]},
    "timestamp": EPOCHS,
    "events": {"dividends": {str(t): {"amount": 0.2, "date": t} for t in EPOCHS[::9]}},
    "indicators": {"quote": [{k: COLUMNS[k] for k in FIELDS[1:]}]},
}
ALPHA = {f"{d:%F}": {"1. open": "1", "4. close": str(c)} for d, c in ROWS[:0:-1]}
FILES = {
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zstd in two frames": zstandard.compress(CSV[:99]) + zstandard.compress(CSV[99:]),
    "gzip in zip": zipped({"a.csv.gz": gzip.compress(CSV), "read me": "Of 2024.\nNo gaps."}),
    "feather": written(lambda out: POLARS.write_ipc(out, compression="zstd")),
    "arrow stream": written(POLARS.write_ipc_stream),
    "parquet": written(POLARS.write_parquet),
    "workbook": workbook(A=[["Prices of A"], [], *([None, *row] for row in ROWS)]),
    "dates as numbers": workbook(A=[ROWS[0], *([int(f"{d:%Y%m%d}"), c] for d, c in ROWS[1:])]),
    "workbook in zip": zipped({"a.xlsx": workbook(A=ROWS)}),
    "quoted lines": "".join(f'"{line}"\r\n' for line in CSV.decode().splitlines()),
    "utf-16": CSV.decode().encode("utf-16-le"),
    "arrays": BARS,
    "arrays with a header": [FIELDS, *BARS],
    "array lines": "\n".join(map(json.dumps, [FIELDS, *BARS])),
    "lines with a comment": "# prices\n" + "\n".join(map(json.dumps, LETTERS)),
    "polygon": {"ticker": "A", "results": LETTERS, "count": 40},
    "alpaca": {"bars": {"A": LETTERS}, "next_page_token": None},
    "kraken": {"error": [], "result": {"X": [[t, *map(str, r)] for t, *r in BARS], "last": 1}},
    "coingecko": {"prices": PAIRS, "market_caps": [[t, 9 * p] for t, p in PAIRS]},
    "alpha vantage": {"Meta Data": {"2. Symbol": "A"}, "Time Series (Daily)": ALPHA},
    "yahoo": {"chart": {"result": [YAHOO], "error": None}},
    "finnhub": {"s": "ok", **dict(zip("tohlcv", COLUMNS.values(), strict=True))},
    "nasdaq": {"dataset": {"column_names": FIELDS, "data": BARS}},
    "records": FRAME.reset_index(names="date").to_json(orient="records", date_format="iso"),
    **{
        f"{type(data).__name__} by {orient}": data.to_json(orient=orient, date_format="iso")
        for data in (FRAME, FRAME["close"])
        for orient in ("split", "index", "columns", "table")
    },
}


@pytest.mark.parametrize("name", FILES)
def test_each_container_gives_the_same_ticks(read, name):
    check(read(FILES[name]))


@given(st.lists(st.sampled_from(["data", "result", "A", None]), max_size=4), st.integers(0, 3))
def test_a_table_is_found_at_any_depth(read, keys, shape):
    document = [BARS, LETTERS, COLUMNS, ALPHA][shape]
    for key in keys:
        document = [document] if key is None else {"status": "ok", key: document, "errors": []}
    check(read(json.dumps(document, indent=shape or None)))


@given(
    st.recursive(
        st.none() | st.floats(1, 2) | st.sampled_from(["2024-01-02", "close", "", 1_704_067_200]),
        lambda inner: (
            st.lists(inner, max_size=4)
            | st.dictionaries(st.sampled_from(["data", "index", "0", "2024-01-02", "c"]), inner)
        ),
    )
)
def test_any_json_is_read_or_refused(read, document):
    try:
        assert len(read(json.dumps([document])).ticks)
    except InputError as error:
        assert "--encoding" not in str(error)


@pytest.mark.parametrize(
    ("data", "flag", "value"),
    [
        (workbook(A=ROWS[:30], B=ROWS), "sheet", "B"),
        (zipped({"A": CSV[:400], "B": CSV}), "table", ("B",)),
        ({"A": LETTERS[:30], "B": LETTERS}, "table", ("B",)),
        ({"A": BARS, "B": COLUMNS, "C": LETTERS}, "table", ("B",)),
    ],
    ids=["sheets", "files", "records", "shapes"],
)
def test_several_tables_need_a_flag_that_settles_it(read, data, flag, value):
    with pytest.raises(InputError, match=f"'A', 'B'.*name one with --{flag}"):
        read(data)
    assert "'A'" in check(read(data, **{flag: value})).partition("left out")[2]
    with pytest.raises(InputError, match=f"--{flag} 'Z' is not among"):
        read(data, **{flag: "Z" if flag == "sheet" else ("Z",)})
    with pytest.raises(InputError, match=f"--{flag}.* is for"):
        read(CSV, **{flag: value})


def test_one_record_is_a_table(read):
    assert read({"ts": EPOCHS[0], "price": 7.5}).ticks.values.tolist() == [7.5]


def test_a_table_in_a_file_in_an_archive(read):
    inner = json.dumps({"x": BARS[:9], "y": BARS})
    check(read(zipped({"a": inner, "b": inner}), table=("b", "y")))


def test_what_is_left_out_is_named(read):
    assert "left out the sheet 'Notes'" in check(read(workbook(Notes=[["Hello"]], A=ROWS)))
    assert "left out the file 'read me'" in check(read(FILES["gzip in zip"]))
    assert "left out the table 'market_caps'" in check(read(FILES["coingecko"]))


def test_a_short_summary_is_not_preferred_to_a_long_table(read):
    with pytest.raises(InputError, match="--table"):
        read({"latest": [{"price": 1.0}, {"price": 2.0}], "rows": BARS})


def test_a_workbook_without_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(VoltrackError, match=r"voltrack\[excel\]"):
        read(FILES["workbook"])


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table prices (close real)")
    return connection.serialize()


def far_corner():
    book = openpyxl.Workbook()
    book.active.cell(1, 1, 1.0)
    book.active.cell(10**6, 16_000, 1.0)
    return written(book.save)


REFUSED = {
    "pickle": pickle.dumps(FRAME),
    "NumPy": written(lambda out: np.save(out, CLOSES)),
    "Stata": written(FRAME.to_stata),
    "SQLite": database(),
    "tar": gzip.compress(tarfile.TarInfo("a.csv").tobuf()),
    "binary file": np.random.default_rng(2).bytes(5000),
    "damaged or cut short": zstandard.compress(CSV)[:-9],
    "JSON is damaged": json.dumps(BARS)[:-9],
    "no table in it.*rate limit": {"Note": "rate limit"},
    "no readable workbook": zipped({"[Content_Types].xml": "<a/>"}),
    "nested too deeply": "[" * 100_000,
    "packed over 3 times": gzip.compress(gzip.compress(gzip.compress(FILES["gzip"]))),
    "lines is over the limit": "a,b\n1," + "2" * limits.MAX_LINE,
    "20,001 columns": "1," * limits.MAX_COLUMNS + "1\n",
    "1,000,000 rows and 16,000 columns": far_corner(),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(read, cause):
    with pytest.raises(InputError, match=cause) as raised:
        read(REFUSED[cause])
    assert "--encoding" not in str(raised.value)


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        zstandard.compress,
        lambda data: zipped({"a": data, "b": CSV}),
        lambda data: zipped({"[Content_Types].xml": data}),
    ],
)
def test_a_bomb_is_refused(read, pack, monkeypatch):
    monkeypatch.setattr(limits, "SMALL", 10**6)
    with pytest.raises(InputError, match="unpacks to over"):
        read(pack(b"1\n" * 10**6))


@given(st.text("ab\r\n", max_size=30))
def test_long_lines_are_found_across_blocks(text):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "MAX_LINE", 4)
        if max(map(len, text.splitlines()), default=0) > 4:
            with pytest.raises(InputError):
                limits.check_lines(io.StringIO(text, newline=""))
        else:
            limits.check_lines(io.StringIO(text, newline=""))
