"""A role needs the consent of the values, and what is left out is named."""

import csv

import numpy as np
import polars as pl
import pytest

from harness import needs
from voltrack.errors import InputError
from voltrack.io import epochs
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file

SIZE = 60
DAYS = np.busday_offset("2024-01-02", np.arange(SIZE))


def walk(start, seed=0):
    return np.round(start * np.exp(np.random.default_rng(seed).normal(0, 0.01, SIZE).cumsum()), 3)


def volumes():
    return np.random.default_rng(9).lognormal(10, 0.8, SIZE).round()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        text = content if isinstance(content, str) else pl.DataFrame(content).write_csv()
        (tmp_path / "file.csv").write_text(text, "utf-8")
        return read_file(str(tmp_path / "file.csv"), FileFormat(**options))

    return read


def test_awkward_real_files():
    with needs.data("layouts/expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    refused = []
    for row in rows:
        try:
            ticks = read_file(str(needs.data("layouts") / row["file"]), FileFormat()).ticks
        except InputError:
            refused.append(row["file"])
            continue
        skip = int(ticks.is_price[0])
        own = ticks.codes == 0
        returns = np.diff(np.log(ticks.values[own])) if skip else ticks.values[own]
        times = epochs.to_text(np.array([ticks.times[own][skip], ticks.times.max()]))
        assert (len(ticks.symbols), len(ticks) - skip * len(ticks.symbols), times) == (
            int(row["symbols"]),
            int(row["returns"]),
            [row["first_ts"] or None, row["last_ts"] or None],
        ), row["file"]
        assert returns[-1] == pytest.approx(float(row["last_return"]), 1e-9), row["file"]
    assert len(rows) >= 32 and refused == ["date_column_per_series.csv"]


def test_a_price_is_no_flag_and_no_volume(read):
    flags = np.arange(SIZE) % 3
    assert read({"date": DAYS, "Close": flags, "Last": walk(50)}).ticks.values[0] == walk(50)[0]
    for values in (flags, volumes()):
        with pytest.raises(InputError, match=r"flags or volumes.*--kind prices"):
            read({"date": DAYS, "price": values})
    assert len(read({"date": DAYS, "price": volumes()}, kind="prices").ticks) == SIZE


def test_a_column_named_like_a_symbol_may_be_a_series(read):
    table = {"date": DAYS, "Stock": walk(5000).round().astype(int), "Bond": walk(90, 1)}
    assert read(table).ticks.symbols == ["Stock", "Bond"]


def test_a_numbered_symbol_may_have_been_saved_as_a_float(read):
    assert read({"permno": 90001.0, "date": DAYS, "prc": walk(50)}).ticks.symbols == ["90001.0"]


def test_a_series_that_is_left_out_is_named(read):
    _, description, (warning,) = read(
        {"date": DAYS, "Close": walk(50), "Volume": volumes(), "Benchmark": walk(900, 1)}
    )
    assert description.endswith("left out 'Volume', 'Benchmark'")
    assert warning.startswith("left out 'Benchmark', which may be other series")


def test_prices_beside_returns_of_unknown_names_are_settled_by_the_flag(read):
    table = {"date": DAYS, "kurz": walk(50), "změna": np.diff(np.log(walk(50)), prepend=3.9)}
    with pytest.raises(InputError, match="--price-column or --return-column"):
        read(table)
    assert read(table, kind="prices").ticks.symbols == ["kurz"]
    assert read(table, return_column=("změna",)).ticks.values.tolist() == table["změna"].tolist()


def test_a_bar_whose_close_cannot_be_told_from_its_open_is_refused(read):
    close = walk(50)
    start = close + np.random.default_rng(1).normal(0, 0.05, SIZE)
    bar = {
        "α": close,
        "β": start,
        "γ": np.maximum(close, start) + 0.2,
        "δ": np.minimum(close, start) - 0.2,
    }
    with pytest.raises(InputError, match="no one column is clearly the price"):
        read({"date": DAYS} | bar)


def test_with_no_times_the_opens_tell_that_the_newest_row_is_first(read):
    close = walk(50)
    bars = pl.DataFrame({"Open": np.r_[50, close[:-1]], "High": 99.0, "Low": 1.0, "Close": close})
    for table in (bars, bars.reverse()):
        assert read(table).ticks.values.tolist() == close.tolist()


@pytest.mark.parametrize(("name", "scale"), [("RET", 1), ("涨跌幅", 100)])
def test_returns_are_taken_where_raw_prices_jump_at_a_split(read, name, scale):
    prices = walk(100)
    returns = np.round(scale * np.r_[0, prices[1:] / prices[:-1] - 1], 6)
    assert read({"date": DAYS, "close": prices, name: returns}).ticks.is_price.all()
    table = {"date": DAYS, "close": prices / np.where(np.arange(SIZE) < 30, 1, 2), name: returns}
    ticks, _, (warning,) = read(table)
    assert ticks.values.tolist() == returns.tolist() and "split on line 32" in warning
    assert read(table, price_column=("close",)).ticks.is_price.all()


def test_a_real_crash_keeps_the_prices(read):
    prices = walk(100) / np.where(np.arange(SIZE) < 30, 1, 2)
    table = {"date": DAYS, "close": prices, "ret": np.r_[0, prices[1:] / prices[:-1] - 1]}
    assert read(table).ticks.is_price.all()


def test_a_missing_code_is_skipped_and_a_return_of_that_size_is_not(read):
    noise = np.random.default_rng(0).standard_normal(SIZE)
    for scale, kept in ((1, SIZE - 1), (100, SIZE)):  # percent, and basis points
        returns = np.r_[scale * noise[1:], -99]
        assert len(read({"date": DAYS, "return": returns}).ticks) == kept


def test_a_second_table_is_left_out_and_a_second_download_is_not(read):
    first, second = (pl.DataFrame({"date": DAYS, "close": walk(50, seed)}) for seed in (0, 1))
    assert len(read(first[:30].write_csv() + "\n" + first[30:].write_csv()).ticks) == SIZE
    for other in (second, second.rename({"close": "last"})):
        text = first.write_csv() + "\nEqual weights\n" + other.write_csv()
        ticks, _, warnings = read(text)
        assert ticks.values.tolist() == walk(50).tolist() and "--header-line 64" in warnings[0]
        assert read(text, header_line=64).ticks.values.tolist() == walk(50, 1).tolist()


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"date": ["991230", "991231", "000103"]}, "2000-01-03T00:00:00Z"),
        ({"date": ["200110", "200111", "200112"]}, "2001-12-01T00:00:00Z"),
        ({"year": [2023, 2023, 2024], "month": [11, 12, 1]}, "2024-01-01T00:00:00Z"),
        ({"date": ["2024-01-15"] * 3, "hour": [8, 9, 10]}, "2024-01-15T10:00:00Z"),
        ({"date": [f"2020-03-13 0{h}-PM" for h in "789"]}, "2020-03-13T21:00:00Z"),
        ({"at": [f"2024-07-01 09:3{m} Asia/Tokyo" for m in "012"]}, "2024-07-01T00:32:00Z"),
        ({"Expiry date": ["2025-06-20"] * 3, "Date": DAYS[:3]}, "2024-01-04T00:00:00Z"),
    ],
)
def test_times_that_only_the_whole_column_explains(read, columns, expected):
    ticks = read(columns | {"price": [50.5, 50.75, 50.25]}).ticks
    assert epochs.to_text(ticks.times)[-1] == expected


@pytest.mark.parametrize(
    "clock", [34_200_000 + 731 * np.arange(SIZE), 34_200 + 0.7313 * np.arange(SIZE)]
)
def test_a_count_from_midnight_is_no_date(read, clock):
    with pytest.raises(InputError, match="may count from midnight: pass --time-column none"):
        read({"time": clock, "price": walk(50)})
    assert len(read({"time": clock, "price": walk(50)}, time_column=("none",)).ticks) == SIZE


def test_ticks_with_a_date_and_no_time_of_day_get_a_warning(read):
    (warning,) = read({"date": np.repeat(DAYS[:2], SIZE // 2), "price": walk(50)}).warnings
    assert "no time of day" in warning
