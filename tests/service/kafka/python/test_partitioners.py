"""Finding where real producers put keys."""

import pytest

from tests.support.producers import PRODUCERS
from voltrack.service.kafka.python import partitioners
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.partitioners import (
    find_placement,
    fitting_partitioner,
    partition_for,
)

KEYS = [f"{'é' * (i % 5)}S{i}".encode() for i in range(40)]


def placement(cluster):
    return find_placement(Connection(cluster.address, {}), cluster.topic, cluster.partitions)


@pytest.mark.parametrize("partitioner", PRODUCERS)
def test_each_partitioner_agrees_with_its_producer(cluster, partitioner):
    assert placement(cluster) == (4, {}, None)
    PRODUCERS[partitioner](cluster, [(key, b"{}") for key in KEYS])
    expected = {key: partition_for(key, 4, partitioner) for key in KEYS}
    assert {record.key: record.partition for record in cluster.read(cluster.topic)} == expected
    assert placement(cluster) == (4, expected, partitioner)


def test_only_recent_records_are_read_and_the_newest_decides(cluster, monkeypatch):
    monkeypatch.setattr(partitioners, "_MAX_RECORDS", 20)
    cluster.send([(b"old", b""), *[(b"moved", b"")] * 10], partition=3)
    cluster.send([(None, b"")], partition=1)
    cluster.send([(b"moved", b"")], partition=1)
    assert placement(cluster).places == {b"moved": 1}


def test_no_partitioner_fits_a_tie_or_a_rule_of_the_producers_own():
    crc32 = {key: partition_for(key, 6, "crc32") for key in KEYS}
    alike = {key: at for key, at in crc32.items() if at == partition_for(key, 6, "murmur2")}
    assert alike and fitting_partitioner(alike, 6) is None
    assert fitting_partitioner({key: i % 6 for i, key in enumerate(KEYS)}, 6) is None
    assert fitting_partitioner(crc32 | {KEYS[0]: (crc32[KEYS[0]] + 1) % 6}, 6) == "crc32"
