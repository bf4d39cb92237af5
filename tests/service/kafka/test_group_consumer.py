"""The group's member and its producer, on each client and a real broker."""

import contextlib
import time

import pytest

from harness.cluster import both_clients
from harness.process import wait_for
from tests.support.proxy import JOIN_GROUP, Proxy
from voltrack.service.kafka.errors import OffsetsGone, Unavailable
from voltrack.service.kafka.factories import join_group, transaction_writer
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.partitioners import partition_for
from voltrack.service.kafka.types import CommittedOffset, Message, Partition, Position

pytestmark = both_clients


@pytest.fixture
def connection(cluster, client):
    return Connection(cluster.address, {"client": client, "metadata_max_age_ms": 300})


@pytest.fixture
def member(cluster, connection):
    joined = join_group(connection, [cluster.topic], cluster.group, None, 10.0, lambda _: None)
    with contextlib.closing(joined):
        assert joined.generation() is None
        wait_for(lambda: owns(joined, 4, 0.1), "the first assignment")
        yield joined


@pytest.fixture
def writer(cluster, connection):
    with contextlib.closing(transaction_writer(connection, cluster.group, 10.0, 2**20)) as made:
        yield made


def owns(member, count, seconds):
    member.poll(seconds)
    member.take_loss()
    return len(member.assignment()) == count and member.generation() is not None


def read_to(member, partition, end, most=None):
    rows = []

    def is_there():
        for batch in member.poll(0.05, most).values():
            assert len(batch.values) <= (most or end)
            rows.extend(zip(*batch, strict=True))
        return member.position(partition).offset >= end

    wait_for(is_there, f"offset {end}", 20)
    return rows


def test_a_join_for_new_partitions_is_finished_when_it_outlasts_its_poll(cluster, member):
    cluster.admin.create_partitions({cluster.topic: 6})

    def owns_all_after_a_pause():
        time.sleep(0.2)  # so that the join ends between two polls
        return owns(member, 6, 0.001)

    wait_for(owns_all_after_a_pause, "the new partitions", 20)


def test_only_committed_records_are_read_and_the_position_passes_markers(cluster, member):
    partition = Partition(cluster.topic, 0)
    with contextlib.closing(cluster.new_producer(transactional_id=cluster.topic)) as producer:
        producer.init_transactions()
        for fate in ("commit", "abort", "commit", "abort"):
            producer.begin_transaction()
            for number, (key, value) in enumerate([(b"k", b"v"), (None, b""), (b"", None)]):
                producer.send(cluster.topic, value, key, [("h", b"1")], 0, 1000 - number)
            producer.flush()
            getattr(producer, f"{fate}_transaction")()
    rows = [(0, b"k", b"v", 1000), (1, None, b"", 999), (2, b"", None, 998)]
    rows += [(offset + 8, *rest) for offset, *rest in rows]

    assert member.poll(0.2) == {}
    for first, most in [(0, None), (1, 2)]:
        member.start(partition, Position(first))
        assert read_to(member, partition, 16, most) == rows[first:]
        assert member.position(partition).offset == member.end(partition) == 16
    member.start(partition, Position(2, 0))
    member.pause(partition)
    assert member.poll(0.2) == {} and member.position(partition) == Position(2, 0)


def test_reading_goes_on_after_an_offset_that_is_gone(cluster, member):
    partition = Partition(cluster.topic, 0)
    cluster.send([(b"k", b"v")] * 5, 0)
    member.start(partition, Position(50))
    with pytest.raises(OffsetsGone) as gone:
        read_to(member, partition, 51)
    assert gone.value.partitions == {partition: None} and member.position(partition).offset == 50
    member.start(partition, Position(3))
    assert [row[0] for row in read_to(member, partition, 5)] == [3, 4]
    assert member.position(partition) == Position(5, 0)


def test_an_earlier_generation_cannot_commit(cluster, member, writer):
    partition = Partition(cluster.topic, 0)
    earlier = member.generation()
    assert member.committed(partition) is None
    writer.commit(
        [Message(cluster.topic, b"k", b"1", 1)], {partition: CommittedOffset(7, "n")}, earlier
    )
    cluster.admin.create_partitions({cluster.topic: 5})
    wait_for(lambda: owns(member, 5, 0.1), "a rebalance", 20)
    late = [Message(cluster.topic, b"k", b"2", 1)]
    with pytest.raises(Unavailable):
        writer.commit(late, {partition: CommittedOffset(8, "n")}, earlier)
    writer.open()
    assert member.committed(partition) == CommittedOffset(7, "n")
    assert [record.value for record in cluster.read(cluster.topic)] == [b"1"]


@pytest.mark.parametrize("instance_id", [None, "static"])
def test_a_member_that_is_expelled_while_it_joins_may_save_nothing_from_before(
    instance_id, broker, cluster, client
):
    def look(_=None):
        seen.extend(["its loss"] * slow.take_loss() + ["a generation"] * bool(slow.generation()))

    def is_sharing():
        slow.poll(0.1)
        look()
        return len(slow.assignment()) == 2 and slow.generation()

    def is_expelled():
        slow.poll(0.1)
        return all(f"{cluster.topic}[{number}]" in other.log for number in range(4))

    seen = []
    with Proxy(broker) as proxy:
        connection = Connection(proxy.address, {"client": client})
        slow = join_group(connection, [cluster.topic], cluster.group, instance_id, 3.0, look)
        with contextlib.closing(slow):
            wait_for(lambda: owns(slow, 4, 0.1), "the first assignment")
            proxy.held.add(JOIN_GROUP)
            other = cluster.serve()
            wait_for(is_expelled, "the other to take all the partitions")
            proxy.held.clear()
            wait_for(is_sharing, "two partitions each")
    assert seen[0] == "its loss"


def test_keys_go_by_murmur2_in_batches_that_their_topic_takes(cluster, member, writer):
    cluster.create(topic := f"{cluster.topic}-f", 7, max_message_bytes=40_000)
    keys = [b"", *(b"S%d" % number for number in range(3000))]
    offsets = {Partition(cluster.topic, 0): CommittedOffset(0, "")}

    def is_committed():
        with contextlib.suppress(Unavailable):
            writer.commit(
                [Message(topic, k, b"x" * 200) for k in keys], offsets, member.generation()
            )
            return True

    wait_for(is_committed, "a commit", 30)
    found = sorted((record.key, record.partition) for record in cluster.read(topic))
    assert found == sorted((key, partition_for(key, 7, "murmur2")) for key in keys)
