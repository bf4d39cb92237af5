"""`track` with a calendar, as a command and as a function."""

import cProfile
import io

import numpy as np
import polars as pl
import pytest

import voltrack
from tests.support import commands
from voltrack.batch.track import as_csv, outcomes
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.errors import DataWarning, InputError

DAYS = np.busday_offset("2022-01-03", np.arange(400)).tolist()
RESULTS = DAYS[40::63]
RETURNS = np.random.default_rng(1).normal(0.0, 0.01, len(DAYS))
RETURNS[40::63] *= 5.0
CLOSES = 100.0 * np.exp(np.cumsum(RETURNS))
PRICES = pl.DataFrame({"date": DAYS, "symbol": "A", "close": CLOSES})


def events(kind, dates, value=None, symbol="A"):
    return pl.DataFrame({"symbol": symbol, "date": dates, "kind": kind, "value": value})


@pytest.fixture
def run(tmp_path):
    def run(table, command="track", *flags):
        PRICES.write_csv(tmp_path / "prices.csv")
        table.write_csv(tmp_path / "events.csv")
        paths = (str(tmp_path / "prices.csv"), "--events", str(tmp_path / "events.csv"))
        return commands.voltrack(command, *paths, *flags)

    return run


def test_the_command_and_the_function_have_the_bits_of_a_tracker(run):
    table = events("earnings", RESULTS)
    rows = pl.read_csv(io.StringIO(run(table).stdout), infer_schema_length=None)
    model = voltrack.VolatilityTracker()
    for date in RESULTS:
        model.schedule(date, "earnings")
    expected = model.track(rows["return"].to_numpy(), DAYS[1:]).tolist()

    assert rows["variance"].to_list() == expected
    assert voltrack.track(PRICES, events=table)["variance"].to_list() == expected
    assert voltrack.track(PRICES)["variance"].to_list() != expected


def test_a_split_and_a_dividend_are_taken_out_of_raw_prices():
    raw = CLOSES.copy()
    raw[200:] /= 4.0
    dividend = 0.05 * raw[300]
    raw[300:] *= 0.95
    prices = PRICES.with_columns(close=raw)
    table = events(["split", "dividend"], [DAYS[200], DAYS[300]], ["4-for-1", str(dividend)])
    rows = voltrack.track(prices, events=table)

    assert voltrack.track(prices)["return"].min() < -1.3
    assert rows["return"].to_numpy() == pytest.approx(RETURNS[1:], abs=1e-12)
    assert rows["variance"].to_numpy() == pytest.approx(voltrack.track(PRICES)["variance"])


def test_a_kind_stays_text_in_a_spreadsheet(run):
    rows = pl.read_csv(io.StringIO(run(events("=1+1", RESULTS)).stdout), infer_schema=False)
    assert set(rows["next_event_kind"].drop_nulls()) == {"'=1+1"}


def test_writing_makes_no_call_in_python_for_each_row():
    def calls(count):
        times = np.arange(count) * 60_000_000
        ticks = TickBatch.of(
            ["A"], np.zeros(count, np.int64), times, np.resize(RETURNS, count), False
        )
        pieces = list(outcomes(ticks, ModelSettings(), lambda _: None, lambda _: None))
        with cProfile.Profile() as profile:
            header, *_ = as_csv(["A"], iter(pieces), curves=False)
        assert b"next_event_kind" in header
        return sum(entry.callcount for entry in profile.getstats())

    calls(1000)  # the first run also imports modules
    assert calls(10_000) - calls(1000) < 9000 / 2


def test_each_spelling_of_an_exchange_raises_the_risk_before_a_holiday():
    holidays = ["2022-12-26", "2023-01-02"]
    prices = PRICES.filter(~pl.col("date").cast(pl.String).is_in(holidays))
    rows = voltrack.track(prices, calendar="XNYS")
    friday = pl.col("ts").dt.date() == pl.date(2022, 12, 30)
    risk = "daily_value_at_risk_1pct"

    assert rows.filter(friday)[risk].item() > voltrack.track(prices).filter(friday)[risk].item()
    assert voltrack.track(prices, calendar=["XNYS"]).equals(rows)
    assert voltrack.track(prices, calendar={"?": "XNYS"}).equals(rows)


@pytest.mark.parametrize("command", [("track",), ("report", "--json")])
def test_events_of_unknown_symbols_get_one_warning(run, command):
    done = run(events("earnings", DAYS[:8], symbol=[*"ABCDEFG", "*.L"]), *command)
    assert done.stderr.count("match no symbol") == 1
    assert "'*.L', 'B', 'C', 'D', 'E' and 2 more" in done.stderr


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (PRICES.drop("date"), "the data has no times"),
        (PRICES.rename({"close": "Adj Close"}), "of 'A' count twice, since 'Adj Close'"),
        (PRICES.select("date", "symbol", returns=RETURNS), "of 'A' do not count"),
    ],
)
def test_a_dividend_that_cannot_act_as_meant_gets_a_warning(data, warning):
    with pytest.warns(DataWarning, match=warning):
        voltrack.track(data, events=events("dividend", DAYS[100:101], 0.5))


@pytest.mark.filterwarnings("error::voltrack.errors.DataWarning")
def test_a_large_split_leaves_an_adjusted_close_alone():
    prices = PRICES.rename({"close": "Adj Close"})
    rows = voltrack.track(prices, events=events("split", DAYS[100:101], 4))
    assert rows["return"].equals(voltrack.track(prices)["return"])


@pytest.mark.parametrize("name", ["events", "calendar"])
def test_an_argument_of_another_type_is_refused(name):
    with pytest.raises(InputError, match=f"{name}.* must be"):
        voltrack.track(PRICES, **{name: 5})
