"""What is said about a rejected record."""

import shlex

import pytest

from harness.encodings import TICK, US, as_batch, avro, decode
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.format import MessageFormat

AVRO = avro(TICK, {"symbol": "A", "ts": US, "price": 2.5})


def explained(value, key=None):
    decoder = Decoder(MessageFormat())
    records = as_batch([value], key)
    return decoder.explain(records, decoder.decode(records).rejected[0][1])


@pytest.mark.parametrize(
    "message",
    [
        {"ticker": "A", "eventTime": US, "size": 5, "lastPrice": "2.5"},
        {"symbol": "A", "ts": US, "trade": {"last px": 2.5}},
        {"sym": "A", "trades": [{"t": US, "px": 2.5}]},
        [{"instrument": "A", "ts": US, "price": 2.5}],
        {"op": "c", "after": {"ticker": "A", "traded_at": US, "close": 2.5}},
        {"e": "trade", "s": "A", "t": 12, "T": US, "p": "2.5"},
    ],
)
def test_the_flags_that_are_offered_read_the_message(message):
    words = shlex.split(explained(message).partition("; try ")[2])
    names = [flag[2:].replace("-", "_") for flag in words[::2]]
    form = MessageFormat(**dict(zip(names, words[1::2], strict=True)))
    assert decode(Decoder(form), message, key=None) == [("A", US, 2.5)]


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ({"a": 1, "b": {"z": 2}}, "its fields are 'a', 'b.z'; name one with --price-field"),
        ({"symbol": "A", "price": "D2U="}, "decimal.handling.mode"),
        ({"symbol": "A", "price": 1, "ts": "soon"}, "'ts' is 'soon'"),
        (b"\0\0\0\0\7" + AVRO, "wire format, with schema id 7: give --schema-registry"),
        (AVRO, "looks like Avro or Protobuf: give its schema with --schema-file"),
        (b"Obj\1" + AVRO, "Avro container file"),
        (b"A,2.5", "it starts with b'A,2.5'"),
    ],
)
def test_what_is_said(value, words):
    assert words in explained(value)


def test_a_producers_text_stays_short_and_on_one_line():
    message = {f"\n\x1b[2J{n}{'x' * 5000}price": "\n" * 5000 for n in range(200)}
    for value in (message, {"symbol": "A", "price": "\n" * 5000}, b"\n\x1b" * 5000):
        assert (text := explained(value)).isprintable() and len(text) < 1600
