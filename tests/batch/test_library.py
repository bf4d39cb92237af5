"""`voltrack.track` gives the command's table, whatever holds the data."""

import datetime as dt
import inspect
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner
from polars.testing import assert_frame_equal

import voltrack
from voltrack.cli import files

pytestmark = pytest.mark.filterwarnings("error::voltrack.errors.DataWarning")

TIMES = pd.date_range("2024-03-09", periods=400, freq="10min", tz="America/New_York")
PRICES = 50 * np.exp(np.random.default_rng(3).normal(0, 0.002, (400, 2)).cumsum(axis=0))
CLOSE = pd.Series(PRICES[:, 0], TIMES, name="Close")
FRAME = pd.DataFrame({"High": CLOSE * 1.001, "Low": CLOSE * 0.998, "Close": CLOSE})
POLARS = pl.DataFrame({"ts": TIMES.to_pydatetime().tolist(), "Close": PRICES[:, 0]})


def command(file, *flags):
    done = CliRunner().invoke(files.track, [str(file), *flags], catch_exceptions=False)
    return done.stdout_bytes


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--bar 30m", {"bar": "30m"}),
        ("--bar 30m --grace 1h", {"bar": dt.timedelta(minutes=30), "grace": 3600}),
        ("--no-ranges --refit-every 7", {"ranges": False, "refit_every": 7}),
        ("--price-column Low --no-seasonal", {"price_column": "Low", "seasonal": False}),
    ],
)
def test_the_same_bits_as_the_command(tmp_path, flags, options):
    FRAME.to_csv(file := tmp_path / "data.csv", index_label="ts")
    found = voltrack.track(file, **options)
    expected = pl.read_csv(io.BytesIO(command(file, *flags.split())), schema=found.schema)
    assert_frame_equal(found, expected, check_exact=True)
    frame = voltrack.track(FRAME, **options)
    assert list(frame) == expected.columns and str(frame["ts"].dt.tz) == "UTC"
    assert frame["ts"].tolist() == expected["ts"].to_list()
    for column in expected.drop("next_event_kind"):
        kind = "datetime64[us]" if column.dtype == pl.Datetime else None
        np.testing.assert_array_equal(frame[column.name].to_numpy(kind), column.to_numpy())
    assert frame["next_event_kind"].isna().all()


def test_each_flag_of_the_table_is_a_keyword():
    flags = {p.name for p in files.track.params} - {"openmetrics", "step", "label", "export_series"}
    assert set(inspect.signature(voltrack.track).parameters) - {"data"} == flags - {"file"}


@pytest.mark.parametrize(
    ("data", "kind", "is_timed"),
    [
        (CLOSE, pd.DataFrame, True),
        (CLOSE.rename(None)[::-1], pd.DataFrame, True),
        (CLOSE.tz_convert(None).astype("Float64"), pd.DataFrame, True),
        (CLOSE.reset_index(), pd.DataFrame, True),
        (pd.concat({"A": CLOSE}, names=["ticker", "date"]), pd.DataFrame, True),
        (pd.Series(PRICES[:, 0], 2 * np.arange(400)), pd.DataFrame, False),
        (POLARS, pl.DataFrame, True),
        (POLARS.lazy(), pl.LazyFrame, True),
        (pl.Series(PRICES[:, 0]), pl.DataFrame, False),
    ],
)
def test_each_kind_of_frame(data, kind, is_timed):
    rows = voltrack.track(data)
    assert type(rows) is kind
    rows = rows.collect() if kind is pl.LazyFrame else rows
    np.testing.assert_allclose(rows["return"].to_numpy(), np.diff(np.log(CLOSE)), atol=1e-14)
    assert list(rows["ts"]) == list(TIMES[1:]) if is_timed else pd.isna(list(rows["ts"])).all()


@pytest.mark.parametrize("by_ticker", [False, True])
def test_the_two_levels_of_yfinance(by_ticker):
    closes = pd.DataFrame(PRICES, TIMES, ["AAPL", "LOW"])
    frame = pd.concat({"Close": closes, "Volume": closes.round() * 1000}, axis=1)
    rows = voltrack.track(frame.swaplevel(axis=1) if by_ticker else frame)
    for symbol in closes:
        found = rows.loc[rows["symbol"] == symbol, "return"]
        np.testing.assert_allclose(found, np.diff(np.log(closes[symbol])), atol=1e-14)


def test_neither_pandas_nor_pyarrow_is_needed():
    code = "import sys; sys.modules.update(pandas=None, pyarrow=None); import polars, voltrack\n"
    code += "assert len(voltrack.track(polars.Series('close', [10.0, 11.0, 10.5]))) == 2"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_commands_warnings_are_warnings():
    with pytest.warns(voltrack.DataWarning, match="skipped the price 0") as caught:
        voltrack.track(CLOSE.where(np.arange(400) != 9, 0.0))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (CLOSE[:1], {}, "no returns: it holds one price"),
        (CLOSE, {"bar": "30d"}, "no returns: .* shorter --bar"),
        (CLOSE, {"bar": "soon"}, "bar: 'soon' is not a time"),
        (CLOSE, {"kind": "price"}, "kind must be one of"),
        (CLOSE, {"sheet": "A"}, "sheet is for a file"),
        (CLOSE[:0], {}, "no rows"),
        (pl.DataFrame(), {}, "no rows"),
        ([1.0, 2.0], {}, "not list"),
    ],
)
def test_an_error_names_its_cause(data, options, cause):
    with pytest.raises(ValueError, match=cause):
        voltrack.track(data, **options)


@pytest.mark.parametrize("words", ["track", "track --openmetrics", "report --json"])
def test_a_command_that_gives_no_returns_fails(tmp_path, words):
    CLOSE[:1].to_csv(file := tmp_path / "one.csv")
    line = [sys.executable, "-m", "voltrack", *words.split(), file]
    done = subprocess.run(line, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "") and "gives no returns" in done.stderr
