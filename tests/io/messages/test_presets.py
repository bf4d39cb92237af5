"""The vendors' channels, through the decoder and the engine."""

import json

import numpy as np
import pytest

from harness.records import batch_of
from tests.support.vendors import CANDLES, HEARTBEATS, MINUTE, QUOTES, TRADES, advanced, iso
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.format import MessageFormat
from voltrack.kernels import sampling

START = 1_700_000_100_000  # of a five-minute bar
# Thirty minutes of six trades each.
PRICES = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 1e-3, 180))).reshape(30, 6)
TIMES = START + 5_000 + 10_000 * np.arange(180).reshape(30, 6)
TICKS = list(zip(TIMES.ravel().tolist(), PRICES.ravel().tolist(), strict=True))


def decode(channel, messages, timestamps=None):
    stamped = zip(messages, timestamps or [START] * len(messages), strict=True)
    records = batch_of((None, json.dumps(message).encode(), ms) for message, ms in stamped)
    decoded = Decoder(MessageFormat(channel.split()[0])).decode(records)
    assert not decoded.rejected
    return decoded.ticks


def learn(channel, messages, timestamps=None, minutes=0):
    engine = Engine(ModelSettings(bar=minutes * MINUTE * 1000))
    return engine.learn(decode(channel, messages, timestamps))


def bar_of(prices):
    return prices[0], max(prices), min(prices), prices[-1]


def assert_returns(outcome, times, prices):
    np.testing.assert_allclose(outcome.returns, np.diff(np.log(prices)), atol=1e-12)
    assert outcome.times.tolist() == [1000 * time for time in times[1:]]
    assert sampling.LATE not in outcome.status


@pytest.mark.parametrize("channel", TRADES)
def test_trades(channel):
    outcome = learn(channel, [TRADES[channel](*tick) for tick in TICKS])
    assert_returns(outcome, TIMES.ravel(), PRICES.ravel())


@pytest.mark.parametrize("channel", QUOTES)
def test_quotes_give_their_mid_and_bad_ones_are_left_out(channel):
    quotes = [(time, price - 0.01, price + 0.01) for time, price in TICKS]
    quotes += [(TICKS[-1][0], *sides) for sides in ((0, 101), (101, 100))]
    outcome = learn(channel, [QUOTES[channel](*q) for q in quotes], [q[0] for q in quotes])
    assert_returns(outcome, TIMES.ravel(), PRICES.ravel())
    assert outcome.status[-2:].tolist() == [sampling.ONE_SIDED, sampling.CROSSED]


@pytest.mark.parametrize(("channel", "minutes"), [("kraken ohlc", 1), ("coinbase candles", 5)])
def test_a_candle_that_is_sent_again_on_each_trade_gives_one_return(channel, minutes):
    candles = PRICES.reshape(-1, 6 * minutes)
    starts = START + minutes * MINUTE * np.arange(30)
    messages = [
        CANDLES[channel](start, bar_of(prices[: i + 1]))
        for start, prices in zip(starts.tolist(), candles, strict=False)
        for i in range(len(prices))
    ]
    assert_returns(learn(channel, messages), starts[1 : len(candles)], candles[:-1, -1])


@pytest.mark.parametrize("channel", CANDLES)
def test_a_candle_brings_its_range(channel):
    ticks = decode(channel, [CANDLES[channel](START, (10, 12, 9, 11))])
    assert (ticks.values.tolist(), ticks.ranges.tolist()) == ([11], [(10, 12, 9, True)])


@pytest.mark.parametrize("channel", sorted(CANDLES.keys() - {"coinbase candles"}))
def test_each_minute_falls_in_its_own_five_minute_bar(channel):
    messages = [CANDLES[channel](START + i * MINUTE, bar_of(p)) for i, p in enumerate(PRICES)]
    ends = START + 5 * MINUTE * np.arange(1, 6)
    assert_returns(learn(channel, messages, minutes=5), ends, PRICES[4:25:5, -1])


@pytest.mark.parametrize("channel", ["alpaca b", "binance kline", "polygon AM"])
def test_a_closed_candle_bears_its_end_and_is_learned_once(channel):
    messages = [CANDLES[channel](START + i * MINUTE, bar_of(p)) for i, p in enumerate(PRICES)]
    outcome = learn(channel, messages + messages[-3:])
    assert_returns(outcome, START + MINUTE * np.arange(1, 31), PRICES[:, -1])


@pytest.mark.parametrize(
    ("trades", "candles", "quotes"),
    [
        ("alpaca t", "alpaca b", "alpaca q"),
        ("binance trade", "binance kline", "binance spot"),
        ("coinbase market_trades", "coinbase candles", "coinbase ticker"),
        ("kraken trade", "kraken ohlc", "kraken ticker"),
        ("polygon XT", "polygon XA", "polygon XQ"),
    ],
)
def test_beside_trades_other_channels_change_nothing(trades, candles, quotes):
    messages = []
    for i, (time, price) in enumerate(TICKS):
        messages += [TRADES[trades](time, price), QUOTES[quotes](time + 20_000, 50, 51)]
        if i % 6 == 5:
            messages.append(CANDLES[candles](START + i // 6 * MINUTE, bar_of(PRICES[i // 6])))
    assert_returns(learn(trades, messages), TIMES.ravel(), PRICES.ravel())


@pytest.mark.parametrize(
    ("channel", "fields", "counts"),
    [
        *(("alpaca t", {"c": ["@", code]}, False) for code in "CGHIMNPQRUVWZ479"),
        *(("alpaca t", {"c": ["@", code]}, True) for code in "FLOTX56"),
        ("alpaca t", {"c": [" ", "B"], "z": "A"}, False),
        ("alpaca t", {"c": ["@", "B"], "z": "C"}, True),
        *(("polygon T", {"c": [14, code]}, False) for code in (2, 10, 13, 15, 22, 32, 37, 53)),
        *(("polygon T", {"c": [code]}, True) for code in (0, 4, 8, 12, 17)),
    ],
    ids=str,
)
def test_a_print_closes_a_bar_only_if_its_conditions_set_the_last_price(channel, fields, counts):
    make = TRADES[channel]
    odd = [make(START + 2 * MINUTE - 1, 90)[0] | fields]
    messages = [make(START, 100), make(START + MINUTE, 101), odd, make(START + 2 * MINUTE, 102)]
    outcome = learn(channel, messages, minutes=1)
    assert outcome.returns == pytest.approx([np.log(0.9 if counts else 1.01)])


def test_a_backlog_that_is_newest_first_and_comes_again():
    times = [START + i // 3 for i in range(12)]  # only their ids order those that share a time
    trades = [
        {"trade_id": str(i + 5), "price": str(100 + i), "time": iso(time)}
        for i, time in enumerate(times)
    ]
    backlog = advanced("market_trades", "trades", *reversed(trades))
    assert_returns(learn("coinbase", [backlog, backlog]), times, 100 + np.arange(12))


@pytest.mark.parametrize("channel", sorted(TRADES))
def test_a_wrong_feed_gets_one_warning_that_names_the_right_one(channel, caplog):
    wrong = "binance" if channel.startswith("kraken") else "kraken"
    assert not len(decode(wrong, [TRADES[channel](*tick) for tick in 2 * TICKS]))
    (warning,) = caplog.messages
    assert f"--feed {wrong} ignored" in warning and f"--feed {channel.split()[0]} would" in warning


@pytest.mark.parametrize(
    ("message", "advice"),
    [
        ({"e": "depthUpdate", "s": "X"}, "the fields 'e', 's'"),
        ({"symbol": "X", "price": 5}, "without --feed"),
    ],
)
def test_the_warning_comes_through_heartbeats_and_again_after_a_recovery(message, advice, caplog):
    unread = [message, HEARTBEATS["binance"]] * 100
    decode("binance", unread + [TRADES["binance trade"](*tick) for tick in TICKS[:100]] + unread)
    assert [advice in warning for warning in caplog.messages] == [True, True]


def test_no_warning_for_a_quiet_night_open_klines_or_a_book_beside_trades(caplog):
    for feed, heartbeat in HEARTBEATS.items():
        decode(feed, [heartbeat] * 300)
    decode("binance", [{"e": "kline", "s": "X", "k": {"x": False}}] * 300)
    decode("binance", [TRADES["binance trade"](START, 5), *[{"e": "depthUpdate"}] * 19] * 15)
    assert not caplog.messages
