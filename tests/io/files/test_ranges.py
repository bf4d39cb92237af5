"""Opens, highs and lows in files."""

import math

import numpy as np
import pytest

from harness import needs
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file

BARS = [(10.0, 12.0, 9.0, True), (11.0, 14.0, 10.5, True)]
ROWS = "2024-01-15,10,12,9,11{}\n2024-01-16,11,14,10.5,13{}\n"
FILES = {
    "plain": "Date,Open,High,Low,Close\n" + ROWS.format("", ""),
    "letters": "t,o,h,l,c\n" + ROWS.format("", ""),
    "with a symbol": "Date,X.Open,X.High,X.Low,X.Close\n" + ROWS.format("", ""),
    "newest first": "Datum;Schluss;Tief;Hoch;Erster\n"
    "16.01.2024;13;10,5;14;11\n15.01.2024;11;9;12;10",
    "a split": "Date,Open,High,Low,Close,Adj Close\n"
    "2024-01-15,20,24,18,22,11\n2024-01-16,11,14,10.5,13,13",
    "all adjusted": "Date,AdjOpen,AdjHigh,AdjLow,AdjClose\n" + ROWS.format("", ""),
    "others near": "Date,Open,High,Low,Close,52 Week High\n" + ROWS.format(",30", ",30"),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "file.csv").write_text(text, "utf-8")
        return read_file(str(tmp_path / "file.csv"), FileFormat(**options))

    return read


@pytest.mark.parametrize("name", FILES)
def test_a_files_bars(read, name):
    ticks, description, _ = read(FILES[name])
    assert ticks.values.tolist() == [11, 13] and ticks.ranges.tolist() == BARS
    assert "ranges from" in description
    assert read(FILES[name], ranges=False).ticks.ranges is None


def test_each_symbol_of_a_wide_table_gets_its_own(read):
    header = "Price,Close,Close,Close,High,High,Low,Low\nTicker,AA,BB,CC,AA,CC,AA,CC\nDate,,,,,,,\n"
    ticks = read(header + "2024-01-15,5,,70,6,80,4,60\n2024-01-16,6,,71,7,81,5,61\n").ticks
    assert ticks.symbols_at() == ["AA", "CC", "AA", "CC"]
    assert ticks.ranges[["high", "low"]].tolist() == [(6, 4), (80, 60), (7, 5), (81, 61)]


def test_a_missing_or_unreadable_cell_costs_only_itself(read):
    ticks, _, warnings = read("Date,High,Low,Close\n2024-01-15,oops,9,11\n2024-01-16,14,,13\n")
    assert ticks.values.tolist() == [11, 13] and warnings == []
    np.testing.assert_equal(
        ticks.ranges.tolist(), [(*[math.nan] * 2, 9, 1), (math.nan, 14, math.nan, 1)]
    )


def test_highs_and_lows_that_do_not_bound_the_series_are_not_its_range(read):
    text = "Date,High,Low,Adj Close\n2024-01-15,24,18,11\n2024-01-16,28,21,13\n"
    assert read(text).ticks.ranges is None


def test_a_file_of_returns(read):
    text = "return,open_return,high_return,low_return\n0.01,0.0,0.02,-0.01\n-0.02,0.01,0.01,-0.03\n"
    assert read(text).ticks.ranges.tolist() == [(0, 0.02, -0.01, False), (0.01, 0.01, -0.03, False)]


def test_real_exports():
    found = 0
    for path in needs.data("exports").iterdir():
        ticks = read_file(str(path), FileFormat()).ticks
        if ticks.ranges is not None:
            high = ticks.ranges["high"] * (1 + 1e-9)
            low = ticks.ranges["low"] * (1 - 1e-9)
            assert np.mean((low <= ticks.values) & (ticks.values <= high)) > 0.98
            found += 1
    assert found == 11
