"""Protobuf's types, its schema files, and its limits."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.encodings import STAMP, US, as_batch, decode, descriptor_set, message_class
from tests.support.examples import examples
from tests.support.registries import StandIn
from voltrack.errors import InputError
from voltrack.io.messages.decoder import REASONS, Decoder
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.schemas import files
from voltrack.io.messages.schemas.registry import RegistryClient

DECIMAL = """syntax = "proto3"; package confluent.type;
message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }"""
SIDE = 'syntax = "proto3"; package m; enum Name { A = 0; B = 1; }'
MARKET = """syntax = "proto3"; package m;
import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto";
import "google/type/decimal.proto"; import "google/type/money.proto";
import "confluent/type/decimal.proto"; import "m/name.proto";
message Tick {
  string symbol = 1; google.protobuf.Timestamp ts = 2; double price = 3;
  google.protobuf.DoubleValue wrapped = 4; google.type.Decimal text = 5;
  google.type.Money money = 6; confluent.type.Decimal exact = 7; Name name = 8;
  repeated Tick data = 9; map<string, double> rates = 10; Tick next = 11;
}
message Outer { message Unused {} message Move { int64 ts = 1; double return = 2; } }
"""
SOURCES = {"confluent/type/decimal.proto": DECIMAL, "m/name.proto": SIDE, "m/market.proto": MARKET}
Tick = message_class("m.Tick", SOURCES)
NOW = STAMP * 1000


@pytest.fixture(scope="module")
def decoder_of(tmp_path_factory):
    path = tmp_path_factory.mktemp("protobuf") / "market.desc"
    path.write_bytes(descriptor_set(SOURCES))

    def make(name="Tick", **fields):
        form = MessageFormat(**fields)
        return Decoder(form, files.reader(path, name, form))

    return make


@pytest.fixture(scope="module")
def decoder(decoder_of):
    return decoder_of()


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("price", 39.41),
        ("wrapped", {"value": 39.41}),
        ("text", {"value": "39.41"}),
        ("money", {"units": 39, "nanos": 410_000_000}),
        ("exact", {"value": (3941).to_bytes(2), "scale": 2}),
        ("rates.usd", {"usd": 39.41}),
    ],
)
def test_well_known_types(decoder_of, path, value):
    time = {"seconds": US // 10**6, "nanos": 123_456_789}
    tick = Tick(symbol="A", ts=time, **{path.partition(".")[0]: value})
    assert decode(decoder_of(price_field=path), tick.SerializeToString()) == [("A", US, 39.41)]


def test_what_proto3_does_not_send(decoder_of, decoder):
    assert decode(decoder_of("m.Outer.Move"), b"") == [("KEY", NOW, 0.0)]
    data = Tick(data=[{"price": 2.5}, {"symbol": "B"}]).SerializeToString()
    assert decode(decoder, data) == [("KEY", NOW, 2.5)]  # the second has an empty list of ticks
    assert decode(decoder_of(envelope_field="none"), b"") == ["no_value"]
    assert decode(decoder_of(symbol_field="name"), Tick(price=2).SerializeToString())[0][0] == "A"


def test_a_proto_file_finds_its_imports_above_it(tmp_path):
    (tmp_path / "m").mkdir()
    for name in ("m/name.proto", "m/market.proto"):
        (tmp_path / name).write_text(SOURCES[name])
    read = files.reader(tmp_path / name, "Tick", MessageFormat())
    assert read(Tick(exact={"value": b"\5"}).SerializeToString())["exact"] == 5


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.proto", 'syntax = "proto3"; message A {} message B {}', "--message-type: A, B"),
        ("a.proto", 'syntax = "proto3"; message A { Z z = 1; }', r"a.proto:1:\d+: .*Z"),
        ("a.avsc", '{"type": "recrod"}', "recrod"),
        ("a.desc", "nonsense", "not a FileDescriptorSet"),
    ],
)
def test_a_schema_file_that_cannot_be_used(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=words):
        files.reader(tmp_path / name, None, MessageFormat())


def test_text_from_a_registry_with_references_and_indexes():
    text = MARKET.replace("import", 'import "confluent/meta.proto"; import', 1)
    text = text.replace("= 3;", '= 3 [(confluent.field_meta) = {doc: "last"}];')
    with StandIn() as registry:
        registry.add(SIDE, "PROTOBUF", "m/name.proto")
        header = registry.add(text, "PROTOBUF", references=["m/name.proto"])
        tick = Tick(price=2.5).SerializeToString()
        good = [b"\0" + tick, b"\2\0" + tick, b"\4\2\2"]
        bad = [b"", b"\2\4", b"\2\1", b"\1", b"\xfe\xff\xff\x7f" + bytes(99)]
        decoder = Decoder(MessageFormat(), registry=RegistryClient(registry.url))
        found = decode(decoder, *(header + body for body in good + bad))
    assert found == [*[("KEY", NOW, value) for value in (2.5, 2.5, 0.0)], *["bad_protobuf"] * 5]


@pytest.mark.parametrize("depth", [64, 65, 2000])
def test_nesting(decoder, depth):
    data = b""
    for _ in range(depth - 1):  # field 11, and a length in three bytes
        size = len(data)
        data = bytes([0x5A, size & 0x7F | 0x80, size >> 7 & 0x7F | 0x80, size >> 14]) + data
    expected = ("KEY", NOW, 2.5) if depth <= 64 else "too_deep"
    (found,) = decode(decoder, Tick(price=2.5).SerializeToString() + data)
    # Past its own limit of 100, an old version of the library does not say why it gave up.
    assert found == expected or (depth > 100 and found == "bad_protobuf")


def test_a_great_many_empty_messages(decoder):
    assert decode(decoder, b"\x4a\0" * (2**20 + 1)) == ["too_large"]


GOOD = Tick(symbol="A", ts={"seconds": 5}, exact={"value": b"\1"}, data=[{"price": 2.5}] * 2)


@settings(max_examples=examples(400))
@given(st.integers(0, 35), st.integers(0, 3), st.binary(max_size=12))
def test_broken_bytes_are_accounted_for(decoder, at, cut, junk):
    good = GOOD.SerializeToString()
    decoded = decoder.decode(as_batch([good[:at] + junk + good[at + cut :]]))
    assert len(decoded.ticks) + len(decoded.rejected) + decoded.ignored >= 1
    assert all(reason in REASONS for _, reason in decoded.rejected)
