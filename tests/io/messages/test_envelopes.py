"""Kafka Connect's and Debezium's envelopes, their keys, and bare numbers."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.encodings import STAMP, US, as_batch, decode
from tests.support.examples import examples
from voltrack.io.messages.decoder import REASONS, Decoder
from voltrack.io.messages.format import MessageFormat

NOW = STAMP * 1000
DECIMAL = "org.apache.kafka.connect.data.Decimal"
PRICE = {"field": "price", "type": "bytes", "name": DECIMAL, "parameters": {"scale": "2"}}
TICK = {"symbol": "A", "ts": US, "price": 39.41}


def struct(*fields, **more):
    return {"type": "struct", "fields": list(fields), **more}


def read(*values, key=b"KEY", **fields):
    return decode(Decoder(MessageFormat(**fields)), *values, key=key)


@pytest.mark.parametrize(
    ("name", "value", "time"),
    [
        ("org.apache.kafka.connect.data.Timestamp", 5, 5000),
        ("org.apache.kafka.connect.data.Date", 2, 2 * 86_400 * 10**6),
        ("io.debezium.time.Timestamp", US // 1000, US - 456),
        ("io.debezium.time.MicroTimestamp", 5, 5),
        ("io.debezium.time.NanoTimestamp", 5000, 5),
        ("io.debezium.time.ZonedTimestamp", "2023-11-14T22:13:20.123456Z", US),
    ],
)
def test_connect_and_debezium_with_schemas(name, value, time):
    schema = struct(PRICE, {"field": "ts", "name": name})
    row = {"ts": value, "price": "D2U="}
    change = {"before": None, "after": row, "op": "c"}
    messages = [
        {"schema": schema, "payload": row},
        {"schema": struct(schema | {"field": "after"}), "payload": change},
    ]
    assert read(*messages) == [("KEY", time, 39.41)] * 2


def test_debezium_operations():
    changes = [{"op": op, "before": TICK, "after": TICK} for op in "cur"]
    changes += [{"op": op, "source": {}, "after": None} for op in "dtm"]
    assert read(*changes) == [("A", US, 39.41)] * 3
    assert Decoder(MessageFormat()).decode(as_batch(changes)).ignored == 3


def test_a_decimal_with_its_own_scale_and_the_time_of_the_change():
    change = {"op": "c", "source": {"ts_us": US}, "after": {"price": {"scale": 2, "value": "D2U="}}}
    assert read(change, time_field="source.ts_us") == [("KEY", US, 39.41)]


@pytest.mark.parametrize(
    ("key", "symbol"),
    [
        ("A", "A"),
        ({"id": 7}, "7"),
        ({"id": 7, "symbol": "A"}, "A"),
        ({"schema": struct(), "payload": {"ticker": "A"}}, "A"),
        ({"schema": {"type": "string"}, "payload": "A"}, "A"),
        ({"id": 7, "venue": "N"}, None),
    ],
)
def test_keys_in_json(key, symbol):
    found = read({"op": "c", "after": {"price": 2.5}}, key=json.dumps(key).encode())
    assert found == [(symbol, NOW, 2.5) if symbol else "no_symbol"]


def test_bare_numbers():
    found = read(b"39.41", b'"39.41"', b"0", b"true", b'"soon"')
    assert found == [*[("KEY", NOW, 39.41)] * 2, "bad_price", "no_value", "no_value"]
    assert read(b"-0.01", return_field=".") == [("KEY", NOW, -0.01)]
    assert read(b"39.41", key=None) == ["no_symbol"]


def test_what_was_read_before_envelopes_is_read_the_same():
    other = {"symbol": "B", "ts": 1, "price": 1.0}
    expected = [("A", US, 39.41)]
    assert read(TICK | {"schema": {}, "payload": other, "op": "c", "after": other}) == expected
    assert read({"op": "d", "before": TICK}, envelope_field="before") == expected
    paths = {f"{flag}_field": f"payload.{name}" for flag, name in (("time", "ts"), ("price",) * 2)}
    assert read({"schema": {}, "payload": TICK}, **paths) == [("KEY", US, 39.41)]
    assert read({"price": 2.5}, b"3.5", key=b'"A"') == [('"A"', NOW, 2.5), ("A", NOW, 3.5)]


NAMES = "schema payload op after before fields field items name parameters scale value price ts"
LEAVES = st.sampled_from(
    [None, True, 2, 1e999, 10**400, "c", "d", "price", "D2U=", "é", "\ud800", DECIMAL, PRICE]
)
ANY = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(NAMES.split()), inner, max_size=4)
    ),
    max_leaves=8,
)
ROW = ANY | st.fixed_dictionaries({"price": ANY})
SHAPED = st.fixed_dictionaries({"schema": ANY | st.builds(struct, ANY), "payload": ROW})
SHAPED |= st.fixed_dictionaries({"op": ANY, "after": ROW})


@settings(max_examples=examples(300))
@given(SHAPED, SHAPED | ANY)
def test_no_envelope_makes_it_raise(message, key):
    decoder = Decoder(MessageFormat())
    records = as_batch([message], json.dumps(key).encode())
    decoded = decoder.decode(records)
    assert len(decoded.ticks) + len(decoded.rejected) + decoded.ignored >= 1
    for _, reason in decoded.rejected:
        assert reason in REASONS and (decoder.explain(records, reason) or "").isprintable()
