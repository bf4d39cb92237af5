"""Each fast way to decode a batch returns the same as decoding its records singly."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.encodings import TICK, US, as_batch, avro, decode, record_of
from tests.support.examples import examples
from tests.support.registries import StandIn
from voltrack.cli import schemas
from voltrack.cli.serve import serve
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.payloads import Rejected
from voltrack.io.messages.schemas import avro as reading
from voltrack.io.messages.typed_json import TypedJson

seeded = settings(derandomize=True, deadline=None, max_examples=examples(200))
ODD = st.sampled_from([None, "", "2", True, 0, -1, 1.5, 2**70, 1e300, [], {}, "x" * 300])
FIELDS = st.sampled_from(["symbol", "ts", "price", "return", "high", "op"])
COLUMNS = {
    "symbol": st.sampled_from(["A", "é", '"']),
    "ts": st.integers(0, 2**62),
    "value": st.floats(1e-9, 1e9) | st.integers(1, 2**65),
}


def plain(decoded):
    ticks = decoded.ticks
    columns = ticks.times, ticks.values, ticks.is_price, ticks.trade_ids, ticks.origins
    return ticks.symbols_at(), [column.tolist() for column in columns], list(decoded.rejected)


@seeded
@given(st.data(), st.sampled_from(["price", "return"]), st.booleans())
def test_typed_json_gives_the_ticks_of_single_records(data, value, is_keyed):
    columns = {value if name == "value" else name: cells for name, cells in COLUMNS.items()}
    ticks = st.fixed_dictionaries({k: v for k, v in columns.items() if k != "symbol" * is_keyed})
    messages = data.draw(st.lists(ticks | st.lists(ticks, min_size=1), min_size=1, max_size=4))
    is_good = data.draw(st.booleans())
    if not is_good:
        messages.append(
            data.draw(ODD | ticks.map(lambda t: t | {data.draw(FIELDS): data.draw(ODD)}))
        )
    records = as_batch(messages)
    decoder = Decoder(MessageFormat())
    singly = decoder.decode_singly(records)
    assert plain(decoder.decode(records)) == plain(singly)
    if is_good and not singly.rejected:
        assert TypedJson(MessageFormat()).read(records) is not None


LONGS = st.integers(-(2**62), 2**62 - 1)
TYPES = [
    ("string", st.text(max_size=70)),
    ("long", LONGS),
    ("int", st.integers(-(2**31), 2**31 - 1)),
    ("double", st.floats()),
    ("float", st.floats(width=32)),
    ("boolean", st.booleans()),
    ("bytes", st.binary()),
    (["null", "double", "string"], st.none() | st.floats() | st.text()),
    (["null", {"type": "long", "logicalType": "timestamp-millis"}], st.none() | LONGS),
    (
        {"type": "enum", "name": "Side", "symbols": ["BUY", "SELL"]},
        st.sampled_from(["BUY", "SELL"]),
    ),
]


@seeded
@given(st.data(), st.lists(st.sampled_from(range(len(TYPES))), min_size=1, unique=True))
def test_avro_by_columns_gives_the_records_of_fastavro(data, kinds):
    schema = record_of(**{f"f{i}": TYPES[i][0] for i in kinds})
    schema["fields"][0]["aliases"] = data.draw(st.sampled_from([[], ["old"]]))
    rows = st.fixed_dictionaries({f"f{i}": TYPES[i][1] for i in kinds})
    values = [avro(schema, row) for row in data.draw(st.lists(rows, min_size=1, max_size=4))]
    reader = reading.reader(json.dumps(schema), (), None)
    assert repr(reader.read_all([b"ab" + v for v in values], 2)) == repr(list(map(reader, values)))

    at = data.draw(st.integers(0, len(values[0])))
    byte = data.draw(st.binary(max_size=2))
    values[0] = values[0][:at] + byte + values[0][at + 1 :]
    found = reader.read_all(values, 0)
    try:
        assert found is None or repr(found) == repr(list(map(reader, values)))
    except Rejected:
        pytest.fail("a broken record was read")


@pytest.mark.parametrize("odd", ["nothing", "cut", "tombstone", "json", "other schema"])
def test_a_long_batch_from_a_registry_is_read_as_single_records_are(odd):
    prices = np.random.default_rng(0).random(150).tolist()
    swapped = record_of(symbol="string", size="long", price="double")
    with StandIn() as registry:
        line = ["--topic", "t", "--schema-registry", registry.url]
        decoder = schemas.decoder(serve.make_context("serve", line).params)
        header = registry.add(TICK)
        values = [header + avro(TICK, {"symbol": "A", "ts": US, "price": p}) for p in prices]
        values[70] = {
            "nothing": values[70],
            "cut": values[70][:-1],
            "tombstone": None,
            "json": b"2.5",
            "other schema": registry.add(swapped) + values[70][len(header) :],
        }[odd]
        assert len(decode(decoder, *values)) == len(values)
        records = as_batch(values)
        assert plain(decoder.decode(records)) == plain(decoder.decode_singly(records))
