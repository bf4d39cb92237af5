"""One clean file, saved again in every combination of ways."""

import contextlib
import csv
import datetime as dt
import gzip
import io
import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.examples import examples
from voltrack.errors import InputError
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file

MOMENTS = [
    dt.datetime(2023, 12, 28, 9, 30, tzinfo=dt.UTC) + dt.timedelta(hours=17 * i) for i in range(40)
]
PRICES = np.round(1500 * np.exp(np.cumsum(0.01 * np.random.default_rng(0).standard_normal(40))), 2)
SWAP = str.maketrans(",.", ".,")

TIMES = [
    *(
        lambda t, form=form: [t.strftime(form)]
        for form in (
            "%Y-%m-%d %H:%M",
            "%d.%m.%Y %H:%M:%S",
            "%m/%d/%y %I:%M %p",
            "%d %b %Y %H:%M",
            "%Y%m%d%H%M%S",
        )
    ),
    lambda t: [t.strftime("%d/%m/%Y"), t.strftime("%H:%M")],
    lambda t: [t.strftime("%Y%m%d"), t.strftime("%H%M%S")],
    lambda t: [t.astimezone(dt.timezone(dt.timedelta(hours=-5))).isoformat()],
    *(
        lambda t, scale=scale: [str(int(t.timestamp()) * scale)]
        for scale in (1, 10**3, 10**6, 10**9)
    ),
]
NUMBERS = [
    lambda v: f"{v}",
    lambda v: f"{v:,.2f}",
    lambda v: f"${v:,.2f}",
    lambda v: f"{v:.2f}".translate(SWAP),
    lambda v: f"{v:,.2f} €".translate(SWAP),
    lambda v: f"{v:,.2f}".translate(SWAP).replace(".", "\xa0"),
    lambda v: f"{v:.5e}",
]
HEADERS = [
    None,
    ("Date", "Time", "Close"),
    ("DATUM", "UHRZEIT", "KURS"),
    ("date", "heure", "clôture"),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("resaved") / "file"


def assert_same(path):
    ticks = read_file(str(path), FileFormat()).ticks
    assert ticks.is_price.all() and ticks.values.tolist() == PRICES.tolist()
    assert (ticks.times / 1e6).tolist() == [moment.timestamp() for moment in MOMENTS]


@settings(max_examples=examples(250))
@given(
    time=st.sampled_from(TIMES),
    number=st.sampled_from(NUMBERS),
    header=st.sampled_from(HEADERS),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    missing=st.sampled_from([None, "", ".", "null", "N/A"]),
    extras=st.sets(st.sampled_from(["title", "blank", "reversed", "quoted", "gzip"])),
)
def test_any_spelling_gives_the_same_ticks(
    path, time, number, header, separator, encoding, line_end, missing, extras
):
    rows = [[*time(moment), number(price)] for moment, price in zip(MOMENTS, PRICES, strict=True)]
    if missing is not None:
        rows.insert(8, [*time(MOMENTS[7] + dt.timedelta(hours=1)), missing])
    if "blank" in extras:
        rows[20:20] = [[], [""] * len(rows[0])]
    rows = rows[::-1] if "reversed" in extras else rows
    if header:
        rows.insert(0, [*header[: len(rows[0]) - 1], header[2]])
    if "title" in extras:
        rows[:0] = [["Exported quotes of ACME"], []]
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if "quoted" in extras else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(rows)
    data = text.getvalue().encode(encoding)
    path.write_bytes(gzip.compress(data) if "gzip" in extras else data)
    assert_same(path)


def test_parquet_and_json_lines(path):
    pl.DataFrame({"when": MOMENTS, "Close": PRICES}).write_parquet(path)
    assert_same(path)
    rows = (
        {"ts": t.isoformat(), "quote": {"price": p}} for t, p in zip(MOMENTS, PRICES, strict=True)
    )
    path.write_text("\n".join(map(json.dumps, rows)))
    assert_same(path)


PIECES = [
    "ts",
    "price",
    "2024-01-02",
    "1.5",
    "-2",
    "1e999",
    ",",
    ",",
    ";",
    '"',
    "\n",
    "\n",
    " ",
    "{",
    "\0",
]


@settings(max_examples=examples(300))
@given(
    st.binary(max_size=60)
    | st.lists(st.sampled_from(PIECES), max_size=30).map(lambda p: "".join(p).encode())
)
def test_any_bytes_give_usable_ticks_or_a_message(path, data):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        ticks = read_file(str(path), FileFormat()).ticks
        assert len(ticks.values) and np.isfinite(ticks.values).all()
