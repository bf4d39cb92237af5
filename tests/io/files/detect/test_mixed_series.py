"""Several series in one column are parted or refused, and one series is left whole."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import needs
from tests.support.examples import examples
from voltrack.errors import InputError
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file
from voltrack.io.files.table import SAMPLE

ROWS = SAMPLE + 100  # so that a second block starts below the rows that the roles are guessed from


def walk(start, size=ROWS, seed=0, sd=0.01):
    return start * np.exp(np.cumsum(np.random.default_rng(seed).normal(0, sd, size)))


def daily(size=ROWS, first=0, **columns):
    return pl.DataFrame({"date": np.datetime64("2015-01-01") + first + np.arange(size), **columns})


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("mixtures") / "file"

    def read(*frames, by=None, write=pl.DataFrame.write_csv, **options):
        table = pl.concat(frames)
        write(table.sort(by, maintain_order=True) if by else table, path)
        return read_file(str(path), FileFormat(**options))

    return read


@settings(max_examples=examples(40))
@given(
    header=st.sampled_from(["Company", "id", "Index", "Currency", "gvkey"]),
    names=st.sampled_from([("Acme", "Bolt", "Cask"), ("7203", "6758", "9984")]),
    count=st.integers(2, 3),
    size=st.sampled_from([12, ROWS]),
    stagger=st.sampled_from([0, 1 / 3]),
    by=st.sampled_from([None, "date", ["date", "close"]]),
    write=st.sampled_from([pl.DataFrame.write_csv, pl.DataFrame.write_parquet]),
    seed=st.integers(0, 1000),
)
def test_a_column_of_any_name_parts_prices(
    read, header, names, count, size, stagger, by, write, seed
):
    prices = {names[i]: walk(10.0 * 5**i, size, seed + i) for i in range(count)}
    frames = [
        daily(size, int(i * stagger * size), close=values, **{header: name})
        for i, (name, values) in enumerate(prices.items())
    ]
    ticks = read(*frames, by=by, write=write).ticks
    found = {name: ticks.values[ticks.codes == i].tolist() for i, name in enumerate(ticks.symbols)}
    assert found == {name: values.tolist() for name, values in prices.items()}


def test_the_symbol_is_neither_a_coarser_label_nor_a_finer_one(read):
    firms = {"Acme": ("Tools", 10), "Bolt": ("Tools", 14), "Cask": ("Drink", 900)}
    frames = [
        daily(
            sector=sector,
            shares=1000 * i + np.arange(ROWS) // 90,
            firm=firm,
            close=walk(start, seed=i, sd=0.002),
        )
        for i, (firm, (sector, start)) in enumerate(firms.items())
    ]
    assert read(*frames).ticks.symbols == list(firms)
    assert read(*frames, symbol="Bolt").ticks.values.tolist() == frames[1]["close"].to_list()


def test_prices_that_share_no_time_are_parted_too(read):
    def trades(firm, price, offset):
        seconds = 1_700_000_000 + offset + 2 * np.arange(ROWS)
        return pl.DataFrame({"ts": seconds, "firm": firm, "price": walk(price, seed=offset)})

    for by in (None, "ts"):
        assert read(trades(1, 10, 0), trades(2, 90, 1), by=by).ticks.symbols == ["1", "2"]


@pytest.mark.parametrize("by", [None, "date"])
def test_mixed_prices_with_no_label_are_refused(read, by):
    frames = daily(close=walk(10)), daily(close=walk(90, seed=1))
    with pytest.raises(InputError, match=r"leap back and forth.*--symbol-column none"):
        read(*frames, by=by)
    assert len(read(*frames, by=by, symbol_column="none").ticks.values) == 2 * ROWS


@pytest.mark.parametrize("by", [None, "date"])
def test_mixed_returns_name_the_column_that_tells_them_apart(read, by):
    returns = np.random.default_rng(0).normal(0, 0.01, (2, ROWS))
    frames = [daily(ret=values, gvkey=1001 + i) for i, values in enumerate(returns)]
    with pytest.raises(InputError, match=r"each 'gvkey'.*--symbol-column 3\."):
        read(*frames, by=by)
    assert read(*frames, by=by, symbol_column="3").ticks.symbols == ["1001", "1002"]


@pytest.mark.parametrize("premium", [1.001, 2.0])
def test_a_symbol_on_two_venues_is_refused(read, premium):
    frames = [
        daily(symbol="ACME", exchange=venue, close=walk(price))
        for venue, price in (("x", 10), ("y", 10 * premium))
    ]
    with pytest.raises(InputError, match=r"each 'exchange'.*as it is, pass --symbol-column 2$"):
        read(*frames, by="date")
    assert read(*frames, by="date", symbol_column="2").ticks.symbols == ["ACME"]


def test_overlapping_downloads_get_a_warning(read):
    whole = daily(close=walk(10))
    (warning,) = read(whole[:100], whole[90:]).warnings
    assert warning.startswith("line 102 goes back to the time of line 92, and 10 rows")
    assert read(whole.sample(fraction=1, shuffle=True, seed=0)).warnings == []


@pytest.mark.parametrize("price", [0.3, 50])
@pytest.mark.parametrize("size", [30, 3000])
def test_trades_that_bounce_and_share_seconds_stay_one_series(read, price, size):
    for seed in range(5):
        random = np.random.default_rng(seed)
        buys = random.random(size) < 0.5
        seconds = np.cumsum(random.random(size) < 0.4)
        trades = {
            "ts": 1_700_000_000 + seconds,
            "price": np.round(walk(price, size, seed, sd=0.001) + 0.01 * buys, 2),
            "side": np.where(buys, "buy", "sell"),
            "size": 100 * random.integers(1, 4, size),
        }
        ticks, _, warnings = read(pl.DataFrame(trades))
        assert (ticks.symbols, warnings) == (["file"], [])


def test_a_split_or_a_wrong_print_starts_no_new_series(read):
    after = np.arange(20) >= 10
    split = daily(20, close=walk(100, 20, sd=0.03) / (1 + 9 * after), shares=1000 + 9000 * after)
    wrong = np.arange(20) == 7
    spike = daily(20, close=walk(100, 20, sd=0.03) * (1 + 99 * wrong), suspect=1 * wrong)
    assert read(split).ticks.symbols == read(spike).ticks.symbols == ["file"]


@pytest.mark.parametrize("size", [6, 10, 20])
def test_chance_does_not_part_a_short_wild_series(read, size):
    for seed in range(15):
        flags = np.random.default_rng(seed).integers(0, 2, size)
        assert read(daily(size, close=walk(50, size, seed, sd=0.08), flag=flags)).ticks.symbols == [
            "file"
        ]


def test_no_real_series_is_taken_for_a_mixture():
    paths = [*needs.data("series").glob("*.csv"), *needs.data("edge").glob("*.csv")]
    assert len(paths) >= 17
    for path in paths:
        ticks, _, warnings = read_file(str(path), FileFormat())
        assert (len(ticks.symbols), warnings) == (1, [])
