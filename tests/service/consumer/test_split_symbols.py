"""A symbol stays on one partition, and the service says when it does not."""

import collections
import json

import pytest

from harness.cluster import make_ticks, write_csv
from harness.process import voltrack
from tests.support.producers import PRODUCERS
from voltrack.service.kafka.python.partitioners import partition_for

SYMBOLS = 12
TICKS = make_ticks(SYMBOLS, 10)
HISTORY = TICKS[: 5 * SYMBOLS]
LIVE = TICKS[5 * SYMBOLS :]


def keyed(ticks):
    return [(tick["symbol"].encode(), json.dumps(tick).encode()) for tick in ticks]


def replay(cluster, *flags):
    file = write_csv(cluster.processes.folder / "history.csv", HISTORY)
    place = ["--brokers", cluster.address, "--topic", cluster.topic]
    return voltrack("replay", file, *place, *flags).stderr


def partitions_by_key(cluster):
    found = collections.defaultdict(set)
    for record in cluster.read(cluster.topic):
        found[record.key].add(record.partition)
    return found


def split_keys(cluster):
    found = partitions_by_key(cluster)
    assert len(found) >= SYMBOLS
    return [key for key, partitions in found.items() if len(partitions) > 1]


@pytest.mark.parametrize("partitioner", PRODUCERS)
def test_replay_follows_the_producer_of_other_symbols(cluster, partitioner):
    PRODUCERS[partitioner](cluster, [(f"OTHER{i}".encode(), b"{}") for i in range(8)])
    said = replay(cluster)
    PRODUCERS[partitioner](cluster, keyed(LIVE))
    assert split_keys(cluster) == []
    assert f"fit {partitioner}" in said


@pytest.mark.parametrize(
    ("partitioner", "flags"), [("murmur2", []), ("crc32", ["--partitioner", "crc32"])]
)
def test_an_empty_topic_gets_murmur2_unless_the_flag_says_otherwise(cluster, partitioner, flags):
    said = replay(cluster, *flags)
    PRODUCERS[partitioner](cluster, keyed(LIVE))
    assert split_keys(cluster) == []
    assert ("use --partitioner crc32" in said) == (not flags)


def test_replay_puts_a_key_where_it_already_is(cluster):
    usual = {partition_for(b"S0", 4, partitioner) for partitioner in PRODUCERS}
    unusual = min({0, 1, 2, 3} - usual)
    cluster.send([(b"S0", b"{}")], partition=unusual)
    assert "do not show one partitioner" in replay(cluster)
    assert partitions_by_key(cluster)[b"S0"] == {unusual}


def test_replay_asks_for_the_replicas_that_it_is_given(cluster):
    place = ["--brokers", cluster.address, "--topic", f"{cluster.topic}-new"]
    done = voltrack("replay", "--simulate", *place, "--replication-factor", 2, check=False)
    assert done.returncode == 1 and "replication factor of 2" in done.stderr


def test_unkeyed_ticks_get_one_warning_from_the_first_partition_that_has_them(cluster):
    """One partition is all that an instance needs to see, as it may own no other."""
    trades = [{"e": "trade", "s": "A", "T": tick["ts"], "p": "100.5"} for tick in TICKS[::SYMBOLS]]
    values = [json.dumps(trade).encode() for trade in trades]
    single = f"{cluster.topic}-single"
    cluster.create(single)
    cluster.send([(None, values[0].replace(b'"A"', b'"B"'))], partition=0, topic=single)
    cluster.send([(None, b'{"result": null, "id": 1}'), (b"A", values[0])], partition=2)
    service = cluster.serve("--feed", "binance", "--topic", single)

    def read(count):
        service.wait_for(lambda: service.metrics().total("records_total") == count, "the records")
        return [line for line in service.log.splitlines() if "no key" in line]

    assert read(3) == [] and service.metrics().total("ignored_total") == 1
    cluster.send([(None, values[1])], partition=2)
    (warning,) = read(4)
    assert "partition 2 at offset 2" in warning and "4 partitions" in warning
    cluster.send([(None, value) for value in values[2:]], partition=3)
    assert read(12) == [warning]
    service.wait_for(lambda: "the same partitioner" in service.log, "the warning of a split")
