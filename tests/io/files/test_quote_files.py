"""Files of quotes, and files with several venues."""

import numpy as np
import pytest

from harness import needs
from voltrack.errors import InputError
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file

T = 1_700_000_000


@pytest.fixture
def read(tmp_path):
    def ticks_in(header, *rows, **options):
        lines = [f"ts,{header}"] * bool(header) + [f"{T + i},{row}" for i, row in enumerate(rows)]
        (tmp_path / "file.csv").write_text("\n".join(lines))
        return read_file(str(tmp_path / "file.csv"), FileFormat(**options)).ticks

    return ticks_in


@pytest.mark.parametrize(
    "header",
    [
        "bid_size,bid,ask_size,ask",
        "BidVolume,BidPrice,AskVolume,AskPrice",
        "BIDSIZ,BID,OFRSIZ,OFR",
        "bs,bp,as,ap",
        "bid_sz_00,bid_px_00,ask_sz_00,ask_px_00",
        "best_bid_qty,best_bid_price,best_ask_qty,best_ask_price",
    ],
)
def test_a_bid_and_an_ask_are_a_quote_and_sizes_are_not(read, header):
    ticks = read(header, "100,5,300,7", "200,6,400,8")
    assert ticks.quotes.tolist() == [[5, 7], [6, 8]] and ticks.values.tolist() == [6, 7]
    assert ticks.symbols == ["file"] and ticks.is_price.all()


def test_bad_quotes_are_kept_with_zero_for_a_missing_side(read):
    ticks = read("bid,ask", "5,7", ",7", "5,N/A", ",", "0,0", "8,7")
    assert ticks.quotes.tolist() == [[5, 7], [0, 7], [5, 0], [0, 0], [0, 0], [8, 7]]
    assert ticks.origins.tolist() == [2, 3, 4, 5, 6, 7]
    with pytest.raises(InputError, match="none of its quotes"):
        read("bid,ask", "5,", "6,0")


def test_metatrader_leaves_an_unchanged_side_empty(read):
    ticks = read("<BID>,<ASK>,<LAST>,<FLAGS>", "5,7,,6", ",8,,4", "6,,,2")
    assert ticks.quotes.tolist() == [[5, 7], [5, 8], [6, 8]]


def test_quotes_stay_with_their_rows_when_a_file_is_newest_first(tmp_path):
    file = tmp_path / "file.csv"
    file.write_text("Datum;Geld;Brief\n16.01.2025;6,5;8,5\n\n15.01.2025;5,5;7,5\n")
    assert read_file(str(file), FileFormat()).ticks.quotes.tolist() == [[5.5, 7.5], [6.5, 8.5]]


@pytest.mark.parametrize("name", ["price", "close", "last", "mid"])
def test_a_price_comes_first_unless_flags_ask_for_the_quotes(read, name):
    table = f"bid,ask,{name}", "5,7,5.5", "6,8,8"
    assert read(*table).quotes is None and read(*table).values.tolist() == [5.5, 8]
    assert read(*table, bid_column="bid", ask_column="ask").values.tolist() == [6, 7]


def test_the_flags_go_together_and_serve_a_file_with_no_header(read):
    assert read("", "5,7", "6,8", bid_column="2", ask_column="3").values.tolist() == [6, 7]
    for options in ({}, {"ask_column": "bid"}, {"ask_column": "ask", "price_column": ("bid",)}):
        with pytest.raises(InputError, match="quotes need two columns"):
            read("bid,ask", "5,7", "6,8", bid_column="bid", **options)


def test_a_venue_is_not_a_symbol_even_if_all_quote_at_each_time(tmp_path):
    rows = [f"{T + i},{ex},{50 + i / 64},{51 + i / 64}\n" for i in range(40) for ex in "NP"]
    (tmp_path / "file.csv").write_text("ts,EX,bid,ask\n" + "".join(rows))
    assert read_file(str(tmp_path / "file.csv"), FileFormat()).ticks.symbols == ["file"]


def test_one_venue_is_taken_for_every_symbol(read):
    table = "symbol,exchange,price", "A,N,5", "A,P,6", "B,N,7", "C,P,8"
    ticks = read(*table, venue="N")
    assert (ticks.symbols, ticks.values.tolist()) == (["A", "B"], [5, 7])
    assert ticks.origins.tolist() == [2, 4]
    with pytest.raises(InputError, match="--venue 'Z' is not among N, P"):
        read(*table, venue="Z")
    with pytest.raises(InputError, match="--venue needs a column"):
        read("price", "5", "6", venue="N")


@pytest.mark.parametrize("name", ["bid_ask.csv", "mt5_ticks.csv"])
def test_exports_of_quotes(name):
    ticks = read_file(str(needs.data(f"layouts/{name}")), FileFormat()).ticks
    assert len(ticks) == 60
    assert np.diff(np.log(ticks.values))[-1] == pytest.approx(-0.000172447438)
