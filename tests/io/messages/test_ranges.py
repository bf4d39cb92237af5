"""Opens, highs and lows in messages."""

import json
import math

import numpy as np
import pytest

from harness.records import batch_of
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.format import MessageFormat

BARS = [(10.0, 12.0, 9.0, True), (11.0, 14.0, 10.5, True)]


def decoded(*messages, feed=None):
    decoder = Decoder(MessageFormat(feed))
    records = batch_of((b"X", json.dumps(message).encode(), 0) for message in messages)
    fast, slow = (way(records).ticks.ranges for way in (decoder.decode, decoder.decode_singly))
    assert repr(fast) == repr(slow)
    return fast if fast is None else fast.tolist()


def test_messages():
    found = decoded(
        {"price": 11, "bar_open": 10, "bar_high": "12", "bar_low": 9},
        {"price": 13, "open_return": 0.0, "high_return": 0.3, "low_return": -0.1},
        {"price": 13, "high_return": "oops", "low_return": [1]},
        {"price": 13},
    )
    np.testing.assert_equal(found, [BARS[0], (0, 0.3, -0.1, 0), *[(*[math.nan] * 3, 0)] * 2])
    assert decoded({"price": 11, "open": 10, "high": 12, "low": 9}) is None


@pytest.mark.parametrize(
    ("feed", "message"),
    [
        ("binance", {"e": "kline", "k": {"x": True, "o": "10", "h": "12", "l": "9", "c": "11"}}),
        ("alpaca", {"T": "b", "o": 10, "h": 12, "l": 9, "c": 11}),
        ("polygon", {"ev": "AM", "o": 10, "h": 12, "l": 9, "c": 11}),
    ],
)
def test_a_vendors_bars(feed, message):
    assert decoded(message, feed=feed) == BARS[:1]
