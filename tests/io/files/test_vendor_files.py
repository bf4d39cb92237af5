"""Vendors' files, each holding the same three closing prices."""

import csv
import math

import numpy as np
import pytest

from harness import needs
from voltrack.errors import InputError
from voltrack.io import epochs
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file

PRICES = [1234.5, 1240.25, 1229.0]
DAYS = ["2024-01-12T00:00:00Z", "2024-01-15T00:00:00Z", "2024-01-16T00:00:00Z"]
MINUTES = ["2024-01-12T09:30:00Z", "2024-01-12T09:31:00Z", "2024-01-12T09:32:00Z"]
DAILY = {
    "yahoo": "Date,Open,Close,Adj Close,Volume\n"
    "2024-01-12,1,2,1234.5,7\n2024-01-13,null,null,null,null\n"
    "2024-01-15,1,2,1240.25,8\n2024-01-16,1,2,1229,9\n",
    "yfinance": "Price,Close,High\nTicker,ACME,ACME\nDate,,\n2024-01-12,1234.5,1300\n"
    "2024-01-15,1240.25,1300\n2024-01-16,1229,1300\n",
    "fred": "DATE,DEXAMPLE\n2024-01-11,.\n"
    "2024-01-12,1234.5000\n2024-01-15,1240.2500\n2024-01-16,1229.0000\n",
    "investing": '\ufeff"Date","Price","Open","Change %"\n'
    '"01/16/2024","1,229.00","1,240.00","-0.9%"\n'
    '"01/15/2024","1,240.25","1,235.00","0.5%"\n"01/12/2024","1,234.50","1,230.00","0.1%"\n',
    "italian": '"Data","Ultimo","Apertura"\n"16.01.2024","1.229,00","1.240,00"\n'
    '"15.01.2024","1.240,25","1.235,00"\n"12.01.2024","1.234,50","1.230,00"\n',
    "nasdaq": "Date, Close/Last, Volume\n01/16/2024, $1229, 5\n"
    "01/15/2024, $1240.25, 6\n01/12/2024, $1234.5, 7\n",
    "titled": "Kurse der ACME AG\r\nStand: 16.01.2024\r\n\r\nDatum;Eröffnung;Schlusskurs\r\n"
    "12.01.24;1;1.234,50 €\r\n;;\r\n15.01.24;1;1.240,25 €\r\n16.01.24;1;1.229,00 €\r\n",
    "stooq": "Data,Otwarcie,Zamkniecie\n20240112,1,1234.5\n20240115,1,1240.25\n20240116,1,1229\n",
    "spelled": 'Date\tCLOSE\nJan 12, 2024\t1234.5\n15 January 2024\t1240.25\n16-Jan-24\t"1229"\n',
    "notes": 'date,note,close\n2024-01-12,"two\n'
    'lines",1234.5\n2024-01-15,,1240.25\n2024-01-16,,1229\n',
}
INTRADAY = {
    "metatrader": "2024.01.12,09:30,1233,1241,1228,1234.5,10\n"
    "2024.01.12,09:31,1235,1241,1228,1240.25,20\n"
    "2024.01.12,09:32,1240,1241,1228,1229,15\n",
    "ninjatrader": "20240112 093000;1233;1241;1228;1234.5;10\n"
    "20240112 093100;1235;1241;1228;1240.25;20\n"
    "20240112 093200;1240;1241;1228;1229;15\n",
    "klines": "1705051800000,1233,1241,1228,1234.5,9.1,1705051859999,0\n"
    "1705051860000000,1235,1241,1228,1240.25,0.2,1705051919999999,0\n"
    "1705051920000000,1240,1241,1228,1229,33.0,1705051979999999,0\n",
    "trades": "1705051800,1234.5,0.5\n1705051860,1240.25,30\n1705051920,1229,2.25\n",
    "offsets": "time,price\n2024-01-12T10:30:00+01:00,1234.5\n2024-01-12 04:31:00-0500,1240.25\n"
    "2024-01-12T09:32:00Z,1229\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "file.csv").write_bytes(text.encode())
        return read_file(str(tmp_path / "file.csv"), FileFormat(**options)).ticks

    return read


def column(header, values):
    return f"date,{header}\n" + "".join(
        f"{np.datetime64('2020-01-01') + i},{v}\n" for i, v in enumerate(values)
    )


@pytest.mark.parametrize("name", [*DAILY, *INTRADAY])
def test_a_vendors_file_reads_with_no_flags(read, name):
    ticks = read((DAILY | INTRADAY)[name])
    assert ticks.is_price.all() and ticks.values.tolist() == PRICES
    assert epochs.to_text(ticks.times) == (DAYS if name in DAILY else MINUTES)


def test_real_exports():
    with needs.data("exports-expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) >= 15
    for row in rows:
        ticks = read_file(str(needs.data("exports") / row["file"]), FileFormat()).ticks
        own = ticks.codes == (ticks.symbols.index(row["symbol"]) if row["symbol"] else 0)
        returns = np.diff(np.log(ticks.values[own]))
        assert (len(returns), epochs.to_text(ticks.times[own])[-1]) == (
            int(row["returns"]),
            row["last_ts"] + "Z",
        )
        expected = [
            float(row[k]) for k in ("last_price", "last_log_return", "sum_squared_log_returns")
        ]
        assert [ticks.values[own][-1], returns[-1], returns @ returns] == pytest.approx(
            expected, 1e-8
        )


def test_long_and_wide_tables_hold_the_same_ticks(read):
    wide = read("Date,NA,B,\n2024-01-15,11,N/A,\n2024-01-12,10,20,\n")
    long = read("date,ticker,close\n2024-01-12,NA,10\n2024-01-12,B,20\n2024-01-15,NA,11\n")
    for ticks in (wide, long):
        assert ticks.symbols == ["NA", "B"] and ticks.codes.tolist() == [0, 1, 0]
        assert ticks.values.tolist() == [10, 20, 11]


def test_a_zone_applies_to_naive_times_through_the_hour_that_comes_twice(read):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    text = "time,price\n" + "".join(
        f"2024-10-27 {clock},{10 + i}\n" for i, clock in enumerate(clocks)
    )
    ticks = read(text, timezone="Europe/Berlin")
    assert epochs.to_text(ticks.times[:1]) == ["2024-10-26T23:30:00Z"]
    assert (np.diff(ticks.times) == 1800 * 10**6).all() and (np.diff(ticks.values) == 1).all()


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        ("date,close\n01/02/2024,5\n01/03/2024,6\n", "--date-order", {"date_order": "mdy"}),
        ('date,close\n2024-01-02,"5,000"\n2024-01-03,"6,000"\n', "--decimal", {"decimal": ","}),
        (
            "date,high,low\n2024-01-02,5,7\n2024-01-03,6,8\n",
            "--price-column",
            {"price_column": ("high",)},
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, text, flag, options):
    with pytest.raises(InputError, match=flag):
        read(text)
    ticks = read(text, **options)
    assert (
        ticks.values.tolist() == [5, 6] and epochs.to_text(ticks.times)[1] == "2024-01-03T00:00:00Z"
    )


def test_prices_and_returns_are_never_confused_in_silence(read):
    returns = 0.01 * np.random.default_rng(0).standard_normal(200)
    prices = 0.05 * np.exp(np.cumsum(returns))
    assert (
        read(column("x", prices)).is_price.all() and not read(column("x", returns)).is_price.all()
    )
    for header, values in (
        ("return", prices),
        ("close", returns),
        ("x", 1 + returns),
        ("x", returns**2),
    ):
        with pytest.raises(InputError, match="--kind"):
            read(column(header, values))
    assert read(column("return", prices), kind="prices").is_price.all()


def test_percent_signs_and_a_file_with_no_times(read):
    ticks = read("Return\n1.5%\n-0.25%\n0%\n-2%\n")
    assert ticks.values.tolist() == [0.015, -0.0025, 0.0, -0.02]
    assert epochs.to_text(ticks.times) == [None] * 4


def test_impossible_prices_are_skipped_by_line(tmp_path):
    prices = [19.87, 18.27, -37.63, *np.linspace(10, 20, 30), math.inf]
    (tmp_path / "file.csv").write_text(column("price", prices))
    ticks, _, warnings = read_file(str(tmp_path / "file.csv"), FileFormat())
    assert len(ticks.values) == 32
    assert warnings[0].startswith("line 4: skipped the price -37.63")
    assert warnings[1].startswith("line 35:")


def test_a_steady_ticker_names_the_series_and_a_steady_remark_does_not(read):
    assert read("date,x,close\n2024-01-12,ACME,5\n2024-01-15,ACME,6\n").symbols == ["ACME"]
    assert read("date,x,close\n2024-01-12,checked,5\n2024-01-15,checked,6\n").symbols == ["file"]


def test_a_guessed_code_page_is_pointed_out_where_it_shows(tmp_path):
    file = tmp_path / "file.csv"
    file.write_bytes("symbol,close\nСбер,5\nСбер,6\n".encode("cp1251"))
    assert "--encoding" in read_file(str(file), FileFormat()).warnings[0]
    told = read_file(str(file), FileFormat(encoding="cp1251"))
    assert (told.ticks.symbols, told.warnings) == (["Сбер"], [])
