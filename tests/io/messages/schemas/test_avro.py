"""Avro's types, and its limits."""

import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.encodings import STAMP, TICK, US, as_batch, avro, decode, record_of
from tests.support.examples import examples
from voltrack.io.messages.decoder import REASONS, Decoder
from voltrack.io.messages.fields import FieldReader
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.payloads import MAX_BYTES
from voltrack.io.messages.schemas import avro as reading

NODE = record_of("Node", price="double", next=["null", "Node"])


def decoder_of(schema, **fields):
    form = MessageFormat(**fields)
    return Decoder(form, reading.reader(json.dumps(schema), (), form.time_unit))


def read(schema, message, **fields):
    return decode(decoder_of(schema, **fields), avro(schema, message))


def array(items):
    return {"type": "array", "items": items}


@pytest.mark.parametrize("time_unit", [None, "s"])
@pytest.mark.parametrize("zone", ["", "local-"])
@pytest.mark.parametrize(
    ("unit", "count", "expected"),
    [
        ("millis", US // 1000, US - 456),
        ("micros", US, US),
        ("nanos", US * 1000 + 999, US),
        ("millis", 5, 5000),  # which as a plain number would be seconds
        ("nanos", -1, -1),
        ("millis", 2**62, None),
    ],
)
def test_a_timestamp_is_read_in_its_own_unit(unit, count, expected, zone, time_unit):
    kind = {"type": "long", "logicalType": f"{zone}timestamp-{unit}"}
    schema = record_of(ts=["null", kind], price="double")
    found = read(schema, {"ts": count, "price": 2.5}, time_unit=time_unit)
    assert found == ["bad_time" if expected is None else ("KEY", expected, 2.5)]


@given(st.integers(1, 10**30), st.integers(0, 20), st.booleans())
def test_a_decimal_has_the_bits_of_its_digits(whole, scale, is_fixed):
    kind = {"type": "fixed", "name": "F", "size": 16} if is_fixed else {"type": "bytes"}
    kind |= {"logicalType": "decimal", "precision": 38, "scale": scale}
    digits = f"{whole}e-{scale}"
    ((*_, value),) = read(record_of(price=kind), {"price": Decimal(digits)})
    assert value == float(digits)


def test_unions_enums_arrays_and_paths():
    trade = record_of("Trade", px=["null", "string", "double"])
    venue = {"type": "enum", "name": "Name", "symbols": ["A", "B"]}
    schema = record_of(symbol=venue, data=array(record_of("Item", t=["null", trade])))
    message = {"symbol": "B", "data": [{"t": {"px": "2.5"}}, {"t": {"px": 3.5}}, {"t": None}]}
    expected = [("B", STAMP * 1000, 2.5), ("B", STAMP * 1000, 3.5), "no_value"]
    assert read(schema, message, price_field="t.px") == expected


def test_a_quote_gives_its_mid():
    schema = record_of(price=["null", "double"], bid="double", ask="double")
    assert read(schema, {"bid": 2.0, "ask": 3.0}) == [("KEY", STAMP * 1000, 2.5)]


def test_a_renamed_field_is_found_by_its_alias():
    schema = record_of(last="double")
    schema["fields"][0]["aliases"] = ["price"]
    assert read(schema, {"last": 2.5}) == [("KEY", STAMP * 1000, 2.5)]


def test_a_bare_number_and_bytes_that_look_like_one():
    assert read("double", 2.5) == [("KEY", STAMP * 1000, 2.5)]
    assert read(record_of(price="bytes"), {"price": b"12"}) == ["bad_value"]


def test_debezium_types():
    price = record_of("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes")
    time = {"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}
    schema = record_of(op="string", after=["null", record_of("Value", ts=time, price=price)])
    row = {"ts": 7, "price": {"scale": 2, "value": (3941).to_bytes(2)}}
    assert read(schema, {"op": "c", "after": row}) == [("KEY", 7, 39.41)]


def test_a_tick_a_record_is_read_by_columns(monkeypatch):
    monkeypatch.delattr(FieldReader, "read_singly")
    assert read(TICK, {"symbol": "A", "ts": US, "price": 2.5}) == [("A", US, 2.5)]


def test_a_record_must_be_whole():
    data = avro(TICK, {"symbol": "A", "ts": US, "price": 2.5})
    found = decode(decoder_of(TICK), data[:-1], data + b"\0", b"", bytes(MAX_BYTES + 1), None)
    assert found == [*["bad_avro"] * 3, "too_large", "tombstone"]


@pytest.mark.parametrize(
    "item", ["null", record_of("Empty"), {"type": "fixed", "name": "F", "size": 0}]
)
@pytest.mark.parametrize("count", [2**62, -(2**62)])
def test_a_huge_count_of_empty_items(item, count):
    assert decode(decoder_of(array(item)), avro("long", count) + b"\0\0") == ["too_large"]


def test_a_schema_that_multiplies_nothing():
    schema = record_of("R0", a="null")
    for level in range(1, 50):
        schema = record_of(f"R{level}", a=schema, b=f"R{level - 1}")
    assert decode(decoder_of(schema), b"") == ["too_large"]


@pytest.mark.parametrize("depth", [1, 64, 65, 400_000])
def test_a_recursive_schema(depth):
    price = avro("double", 2.5)
    expected = ("KEY", STAMP * 1000, 2.5) if depth <= 64 else "too_deep"
    assert decode(decoder_of(NODE), (price + b"\2") * (depth - 1) + price + b"\0") == [expected]


def test_a_record_that_holds_only_itself():
    assert decode(decoder_of(record_of("Loop", again="Loop")), b"") == ["too_deep"]


RICH = record_of(
    symbol=["null", "string", {"type": "enum", "name": "E", "symbols": ["A"]}],
    ts={"type": "long", "logicalType": "timestamp-micros"},
    price={"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
    notes={"type": "map", "values": array("int")},
)
SAMPLES = [
    (RICH, {"symbol": "B", "ts": US, "price": Decimal("2.50"), "notes": {"a": [1, 2]}}),
    (NODE, {"price": 1.0, "next": {"price": 2.0, "next": None}}),
    (array(array("null")), [[None], []]),
    (array(TICK), [{"symbol": "A", "ts": US, "price": 2.5}] * 2),
]
CASES = [(decoder_of(schema), avro(schema, message)) for schema, message in SAMPLES]
JUNK = st.binary(max_size=12) | st.sampled_from([b"\xfe" + b"\xff" * n + b"\1" for n in (4, 8, 12)])


@settings(max_examples=examples(600))
@given(st.sampled_from(CASES), st.integers(0, 30), st.integers(0, 3), JUNK)
def test_broken_bytes_are_accounted_for_and_spare_their_neighbours(case, at, cut, junk):
    decoder, good = case
    broken = good[:at] + junk + good[at + cut :]
    alone = decoder.decode(as_batch([broken]))
    assert len(alone.ticks) + len(alone.rejected) + alone.ignored >= 1
    assert all(reason in REASONS for _, reason in alone.rejected)
    apart = decode(decoder, broken) + decode(decoder, good)
    assert sorted(map(str, decode(decoder, broken, good))) == sorted(map(str, apart))
