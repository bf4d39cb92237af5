"""Avro, Protobuf and JSON Schema on real Kafka, and a registry that stops answering."""

import json
import random
import re
import signal
import time
from decimal import Decimal

import confluent_kafka
from confluent_kafka.serialization import SerializationContext

from harness.cluster import file_run, make_ticks, write_csv
from harness.encodings import TICK, avro, message_class, record_of
from tests.support import offsets
from tests.support.registries import StandIn, start_apicurio

TICKS = [tick | {"price": round(tick["price"], 6)} for tick in make_ticks(1, 300)]
PROTO = 'syntax = "proto3"; message Tick { string symbol = 1; int64 ts = 2; double price = 3; }'
VENUE = 'syntax = "proto3"; package v2; enum Venue { N = 0; }'
PROTO_2 = """syntax = "proto3"; package v2;
import "google/protobuf/timestamp.proto"; import "google/type/decimal.proto"; import "venue.proto";
message Heartbeat {}
message Feed { message Tick {
  Venue venue = 1; google.type.Decimal price = 2; google.protobuf.Timestamp ts = 3; } }"""


def writers(url):
    """By format: for each version of its schema, a function from a tick to a key and a value."""
    from confluent_kafka.schema_registry import SchemaRegistryClient
    from confluent_kafka.schema_registry.avro import AvroSerializer
    from confluent_kafka.schema_registry.json_schema import JSONSerializer
    from confluent_kafka.schema_registry.protobuf import ProtobufSerializer

    client = SchemaRegistryClient({"url": url})

    def writer(subject, serializer, shape=dict, key=None):
        def write(tick):
            name = tick["symbol"]
            encoded = key(name, SerializationContext(subject, "key")) if key else name.encode()
            return encoded, serializer(shape(tick), SerializationContext(subject, "value"))

        return write

    def json_schema(*names):
        schema = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Tick"}
        schema |= {"type": "object", "properties": {name: {} for name in names}}
        return JSONSerializer(json.dumps(schema), client)

    avro_2 = record_of(
        ts={"type": "long", "logicalType": "timestamp-micros"},
        venue=["null", "string"],
        price={"type": "bytes", "logicalType": "decimal", "precision": 12, "scale": 6},
    )
    first = message_class("Tick", {"tick.proto": PROTO})
    second = message_class("v2.Feed.Tick", {"venue.proto": VENUE, "feed.proto": PROTO_2})
    key = AvroSerializer(client, '"string"')
    return {
        "json": [lambda tick: (tick["symbol"].encode(), json.dumps(tick).encode())] * 2,
        "avro": [
            writer("a", AvroSerializer(client, json.dumps(TICK))),
            writer(
                "a",
                AvroSerializer(client, json.dumps(avro_2)),
                lambda t: {"ts": t["ts"] * 1000, "price": Decimal(str(t["price"]))},
                key,
            ),
        ],
        "protobuf": [
            writer("p", ProtobufSerializer(first, client), lambda t: first(**t)),
            writer(
                "p",
                ProtobufSerializer(second, client),
                lambda t: second(price={"value": str(t["price"])}, ts={"seconds": t["ts"] // 1000}),
                key,
            ),
        ],
        "json-schema": [
            writer("j", json_schema("price")),
            writer("j", json_schema("price", "venue"), lambda t: t | {"venue": "N"}),
        ],
    }


def test_every_format_gives_the_same_bits_through_new_versions_and_an_outage(cluster, processes):
    registry, url = start_apicurio(processes)
    formats = writers(url)
    records = [
        (number, *versions[position >= 150](tick | {"symbol": name}))
        for position, tick in enumerate(TICKS)
        for number, (name, versions) in enumerate(formats.items())
    ]
    assert len({value[:5] for *_, value in records if value[0] == 0}) == 6
    producer = confluent_kafka.Producer({"bootstrap.servers": cluster.address})

    def send(part):
        for number, key, value in part:
            producer.produce(cluster.topic, value, key, number)
        assert producer.flush(60) == 0

    send(records[:400])
    flags = ["--schema-registry", url, "--stall-timeout", "6s"]
    service = cluster.serve(*flags).learned(4 * 99)

    registry.signal(signal.SIGSTOP)
    send(records[400:1000])
    service.wait_for(lambda: "waiting for schema" in service.log, "the wait to be logged")
    time.sleep(4)  # which takes the wait past the watchdog's patience, and the session's timeout
    service.wait_for(lambda: offsets.committed(cluster) == 250 + 3 * 150, "a checkpoint")
    assert service.ticks() == dict.fromkeys(formats, 149) | {"json": 249}
    assert service.get("/healthz")[0] == service.get("/readyz")[0] == 200
    assert "STALLED" not in service.log and "expelled" not in service.log

    registry.signal(signal.SIGCONT)
    send(records[1000:])
    assert service.learned(4 * 299).metrics().total("rejected_total") == 0
    service.stop()
    assert "the schema registry has answered" in service.log
    (expected,) = file_run(write_csv(processes.folder / "ticks.csv", TICKS)).values()
    assert {name: body == expected for name, body in cluster.stored().items()} == dict.fromkeys(
        formats, True
    )


def test_a_stop_during_a_wait_loses_nothing_and_broken_bytes_stop_nothing(cluster):
    with StandIn(login="Basic bWU6aHVudGVyMg==") as registry:
        header = registry.add(TICK)
        good = [(b"S0", header + avro(TICK, tick)) for tick in TICKS]
        cluster.send([*TICKS[:100], *good[100:200]], partition=0)
        url = registry.url.replace("//", "//me:hunter2@")
        registry.answer = 503, {}
        first = cluster.serve("--schema-registry", url)
        first.wait_for(lambda: "it answers with HTTP 503" in first.log, "the cause")
        registry.answering.clear()
        asked = len(registry.requests)
        first.wait_for(lambda: len(registry.requests) > asked, "a request that hangs")
        shown = first.get("/metrics")[1]
        start = time.monotonic()
        first.stop()
        assert time.monotonic() - start < 8 and offsets.committed(cluster) == 100

        registry.answer = None
        registry.answering.set()
        nothing = registry.add({"type": "array", "items": "null"})
        chain = registry.add(record_of("Node", next=["null", "Node"]))
        headers = [nothing, chain, registry.add(PROTO, "PROTOBUF"), registry.add("{}", "JSON")]
        chance = random.Random(0)
        bad = [nothing + avro("long", 2**62), chain + b"\2" * 10**6, header + bytes(2**22)]
        bad += [one + chance.randbytes(chance.randrange(30)) for one in headers * 100]
        bad += [b"\0" + chance.randbytes(20) for _ in range(150)]
        cluster.send([*((None, value) for value in bad), *good[200:]], partition=0)
        second = cluster.serve("--schema-registry", url).learned(299)
        metrics = second.metrics()
        second.stop()

    reasons = metrics.by("reason", "rejected_total")
    assert sum(reasons.values()) + metrics.total("ignored_total") == len(bad)
    assert reasons["unknown_schema"] == 150 and reasons["too_large"] >= 2 and reasons["too_deep"]
    assert len(re.findall(r"unknown_schema \((its|no) schema", second.log)) == 3
    assert "hunter2" not in first.log + second.log + shown
    cluster.assert_same_as_file_run(TICKS)


def test_one_wrong_answer_of_the_registry_loses_no_backlog(cluster):
    with StandIn() as registry:
        header = registry.add(TICK)
        registry.once["/schemas/ids/1"] = 404, {"error_code": 40403}
        cluster.send([(b"S0", header + avro(TICK, tick)) for tick in TICKS], partition=0)
        service = cluster.serve("--schema-registry", registry.url)
        service.wait_for(lambda: offsets.committed(cluster) == len(TICKS), "a checkpoint")
        assert not registry.once
        assert service.metrics().total("rejected_total") == 0
        service.stop()
    cluster.assert_same_as_file_run(TICKS)


def test_plain_avro_with_a_schema_file(cluster, tmp_path):
    (path := tmp_path / "tick.avsc").write_text(json.dumps(TICK))
    cluster.send([(b"S0", b"\0\0\0\0\1"), *((b"S0", avro(TICK, tick)) for tick in TICKS)])
    service = cluster.serve("--schema-file", path).learned(299)
    service.stop()
    assert "bad_avro (it starts with" in service.log and "try --schema-registry" in service.log
    cluster.assert_same_as_file_run(TICKS)
