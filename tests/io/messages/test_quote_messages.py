"""Quotes in plain messages."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.records import batch_of
from tests.support.examples import examples
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.fields import FieldReader
from voltrack.io.messages.format import MessageFormat

MS = 1_700_000_000_123


def records_of(*messages):
    return batch_of((b"X", json.dumps(message).encode(), MS) for message in messages)


def decode(*messages, **fields):
    return Decoder(MessageFormat(**fields)).decode(records_of(*messages))


def test_a_missing_side_is_zero_and_the_column_path_takes_it():
    messages = [
        {"bid": 5, "ask": "7"},
        {"bid": None, "ask": 7.0},
        {"bid": 5},
        {"bid": "", "ask": float("nan")},
        {"bid": None, "ask": None},
    ]
    reader = FieldReader(MessageFormat())
    records = records_of(*messages)
    for ticks, *_ in (reader.read_alike(messages, records), reader.read_singly(messages, records)):
        assert ticks.quotes.tolist() == [[5, 7], [0, 7], [5, 0], [0, 0], [0, 0]]
        assert ticks.values[0] == 6 and ticks.is_price.all() and (ticks.times == MS * 1000).all()


def test_a_price_a_return_or_an_envelope_comes_before_a_quote():
    quote = {"bid": 5, "ask": 7}
    others = {"price": 1}, {"return": 2}, {"data": [{"price": 3}]}, {"price": None}
    ticks = decode(*(quote | other for other in others)).ticks
    assert ticks.values.tolist() == [1, 2, 3, 6]
    assert np.isnan(ticks.quotes[:3]).all() and ticks.quotes[3].tolist() == [5, 7]


def test_the_sides_may_be_paths():
    book = {"bids": [["5", "100"]], "asks": [["7", "200"]]}
    decoded = decode(book, book | {"asks": []}, {}, bid_field="bids.0.0", ask_field="asks.0.0")
    assert decoded.ticks.quotes.tolist() == [[5, 7], [5, 0]]
    assert decoded.rejected == [(2, "no_value")]


@pytest.mark.parametrize("side", ["oops", True, [5], "inf", 10**400])
def test_a_side_that_is_no_number_is_rejected(side):
    assert decode({"bid": side, "ask": 7}).rejected == [(0, "bad_value")]


SIDE = st.sampled_from([5, 7.5, "6", 0, -1, None, "", False, "x", 2**70 + 1, 10**400, "nan"])
OTHERS = {"price": st.just(2), "data": st.just({"bid": 1}), "bar_high": st.just(9)}
QUOTE = st.fixed_dictionaries({}, optional={"bid": SIDE, "ask": SIDE})


@settings(max_examples=examples(200))
@given(st.lists(QUOTE | st.fixed_dictionaries({"bid": SIDE}, optional=OTHERS), max_size=3))
def test_how_quotes_are_batched_cannot_matter(messages):
    decoder = Decoder(MessageFormat())
    records = records_of({"bid": 1, "ask": 2}, *messages)
    fast = decoder.decode(records)
    slow = decoder.decode_singly(records)
    for name, column in vars(fast.ticks).items():
        assert repr(np.asarray(column).tolist()) == repr(
            np.asarray(vars(slow.ticks)[name]).tolist()
        )
    assert list(fast.rejected) == slow.rejected
