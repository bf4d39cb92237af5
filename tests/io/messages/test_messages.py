import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.records import batch_of
from tests.support.examples import examples
from voltrack.io.messages import decoder as messages
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.payloads import MAX_BYTES
from voltrack.io.messages.presets import PRESETS

MS = 1_700_000_000_123
ISO = "2023-11-14T22:13:20.123000000Z"
TICK = ("X", MS * 1000, 2.5, True)
FEEDS = {
    "binance": [
        {"e": "trade", "s": "X", "t": 7, "p": "2.5", "T": MS},
        {"stream": "x@trade", "data": {"e": "trade", "s": "X", "t": 8, "p": "2.5", "T": MS * 1000}},
        {"e": "kline", "s": "X", "k": {"t": MS - 60_000, "T": MS - 1, "c": "2.5", "x": True}},
    ],
    "coinbase": [{"type": "match", "product_id": "X", "price": "2.5", "time": ISO, "trade_id": 1}],
    "kraken": [
        {
            "channel": "trade",
            "type": "update",
            "data": [{"symbol": "X", "price": 2.5, "timestamp": ISO}],
        },
        {
            "channel": "ohlc",
            "type": "update",
            "data": [{"symbol": "X", "close": 2.5, "interval_begin": ISO}],
        },
    ],
    "alpaca": [
        [{"T": "t", "S": "X", "p": 2.5, "s": 100, "c": ["@"], "t": ISO}],
        [{"T": "b", "S": "X", "c": 2.5, "t": "2023-11-14T22:12:20.123Z"}],
    ],
    "polygon": [
        [{"ev": "T", "sym": "X", "p": 2.5, "s": 100, "t": MS}],
        [{"ev": "AM", "sym": "X", "c": 2.5, "s": MS - 60_000, "e": MS}],
    ],
    "finnhub": [{"type": "trade", "data": [{"s": "X", "p": 2.5, "t": MS}]}],
}
CONTROL = {
    "binance": {"e": "kline", "s": "X", "k": {"t": MS, "T": MS, "c": "9", "x": False}},
    "coinbase": {"type": "heartbeat", "product_id": "X", "time": ISO},
    "kraken": {"channel": "heartbeat"},
    "alpaca": [{"T": "success", "msg": "connected"}, {"T": "s", "S": "X", "sc": "H"}],
    "polygon": [{"ev": "status", "status": "connected"}],
    "finnhub": {"type": "ping"},
}


def record(value, key=b"X"):
    value = value if isinstance(value, bytes) else json.dumps(value).encode()
    return key, value, MS


def ticks_of(decoded):
    ticks = decoded.ticks
    return list(zip(ticks.symbols_at(), ticks.times, ticks.values, ticks.is_price, strict=True))


@pytest.mark.parametrize("feed", PRESETS)
def test_a_preset_reads_prices_and_ignores_the_rest(feed):
    records = [record(message, None) for message in (*FEEDS[feed], CONTROL[feed])]
    decoded = Decoder(MessageFormat(feed)).decode(batch_of(records))
    assert ticks_of(decoded) == [TICK] * len(FEEDS[feed])
    assert (decoded.ignored, decoded.rejected) == (1, [])


@pytest.mark.parametrize(
    ("message", "fields"),
    [
        ({"price": 2.5}, {}),
        ({"symbol": "X", "ts": ISO, "price": "2.5"}, {}),
        ([{"ts": MS / 1000, "price": 2.5}], {}),
        ({"ts": MS * 10**6, "data": [{"price": 2.5}]}, {}),
        ({"q": {"last": [2.5], "at": str(MS)}}, {"price_field": "q.last.0", "time_field": "q.at"}),
        ([MS, "2.5"], {"time_field": "0", "price_field": "1"}),
    ],
)
def test_fields_fall_back_on_the_record_and_may_be_nested(message, fields):
    assert ticks_of(Decoder(MessageFormat(**fields)).decode(batch_of([record(message)]))) == [TICK]


def test_one_bad_tick_does_not_lose_the_rest_of_its_array():
    decoded = Decoder(MessageFormat()).decode(
        batch_of([record([{"return": float("nan")}, {"return": -0.5}])])
    )
    assert (decoded.ticks.values.tolist(), decoded.rejected) == ([-0.5], [(0, "bad_value")])


FIELDS = st.sampled_from(
    "symbol ts price return bid ask data e s p t T k x c type channel ev stream events".split()
)
LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
WORDS = st.sampled_from(
    [
        "trade",
        "kline",
        "match",
        "ohlc",
        "ticker",
        "AM",
        "T",
        "t",
        "b",
        "q",
        ISO,
        "2.5",
        "none",
        "\ud800",
        10**400,
    ]
)
JSON = st.recursive(
    LEAVES | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(FIELDS, inner, max_size=5),
)


@settings(max_examples=examples(500))
@given(st.binary() | JSON, st.none() | st.binary(max_size=4), st.sampled_from([None, *PRESETS]))
def test_no_bytes_make_it_raise_and_each_record_is_accounted_for(value, key, feed):
    decoded = Decoder(MessageFormat(feed)).decode(batch_of([record(value, key)]))
    assert len(decoded.ticks.values) + len(decoded.rejected) + decoded.ignored >= 1
    assert all(reason in messages.REASONS for _, reason in decoded.rejected)


@pytest.mark.parametrize("piece", [b"[", b'{"data":', b"[[1]],", b"9", b'"\\u0041', b"{}"])
def test_megabytes_of_nonsense_are_refused(piece):
    decoded = Decoder(MessageFormat()).decode(batch_of([record(piece * (MAX_BYTES // len(piece)))]))
    assert len(decoded.rejected) == 1


@settings(max_examples=examples(200))
@given(
    note=st.lists(st.sampled_from(["[", "]", "{", "}", "},{", '"', "\\", "é"]), max_size=4),
    repeats=st.sampled_from([1, 70, 700]),
    depth=st.sampled_from([2, 64, 65, 700]),
)
def test_only_brackets_outside_strings_are_nesting(note, repeats, depth):
    first = json.dumps({"note": "".join(note) * repeats, "price": 2.5})
    tick = '{"price": 2.5}'
    text = f"[{first}, {'[' * (depth - 2)}{tick}{']' * (depth - 2)}]"
    decoder = Decoder(MessageFormat())
    records = batch_of([record(text.encode())])
    for decoded in (decoder.decode(records), decoder.decode_singly(records)):
        expected = ([TICK] * 2, []) if depth <= 64 else ([], [(0, "too_deep")])
        assert (ticks_of(decoded), list(decoded.rejected)) == expected


def test_a_message_is_utf_8_with_or_without_a_mark():
    values = ['{"price": 2.5}'.encode(encoding) for encoding in ("utf-8-sig", "utf-16")]
    decoded = Decoder(MessageFormat()).decode(batch_of(map(record, values)))
    assert (ticks_of(decoded), decoded.rejected) == ([TICK], [(1, "bad_json")])


GOOD = {
    "symbol": st.sampled_from(["A", "é"]),
    "ts": st.sampled_from([MS, MS + 1, MS // 1000, MS * 10**6, -5, 0, ISO]),
    "price": st.sampled_from([2.5, 3, "4.5", 2**70]),
}
ITEM = st.fixed_dictionaries(GOOD) | st.fixed_dictionaries(
    {"price": GOOD["price"]},
    optional={k: GOOD.get(k, st.floats()) | LEAVES for k in ("symbol", "ts", "return")},
)


@settings(max_examples=examples(500))
@given(
    st.lists(ITEM | st.lists(ITEM, max_size=2), min_size=1, max_size=3),
    st.sampled_from([None, "s", "ns"]),
)
def test_how_records_are_batched_cannot_matter(values, unit):
    decoder = Decoder(MessageFormat(time_unit=unit))
    records = batch_of(map(record, values))
    fast = decoder.decode(records)
    slow = decoder.decode_singly(records)
    for name, column in vars(fast.ticks).items():
        np.testing.assert_array_equal(column, getattr(slow.ticks, name))
    assert (list(fast.rejected), fast.ignored) == (slow.rejected, slow.ignored)
