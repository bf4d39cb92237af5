"""Replication, and a broker that is frozen or dead, on a cluster of three."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from kafka.errors import KafkaError

from harness.cluster import Cluster, both_clients, make_ticks
from harness.process import wait_for
from voltrack.engine.settings import ModelSettings
from voltrack.service.checkpoint.state_records import Marker, StateKey
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Partition
from voltrack.service.settings import ServiceSettings
from voltrack.service.state.admin import StateAdmin

pytestmark = pytest.mark.xdist_group("three")


@pytest.fixture
def cluster(three_brokers, processes, client):
    with Cluster(three_brokers.address, processes, replicas=3, client=client) as own:
        yield own


def durability(cluster, name):
    with contextlib.closing(Topics(Connection(cluster.address, {}))) as topics:
        return topics.describe([name])[name].replicas, topics.facts(name).min_insync_replicas


def in_sync_nodes(address, topics):
    """The brokers that are in sync for some partition of these topics, or none if nobody says."""
    try:
        with contextlib.closing(Connection(address, {}).admin()) as admin:
            found = admin.describe_topics(topics)
    except (KafkaError, Unavailable):  # the question went to the frozen broker
        return set()
    return {node for one in found for part in one["partitions"] for node in part["isr_nodes"]}


def has_left_the_replicas(node_id, address, topic):
    """Whether no partition of the topic, or of the groups' offsets, still counts on this broker."""
    in_sync = in_sync_nodes(address, [topic, "__consumer_offsets"])
    return bool(in_sync) and node_id not in in_sync


def test_three_instances_start_at_once_and_make_topics_like_the_input(cluster):
    strict = f"{cluster.topic}-strict"
    names = [f"{cluster.topic}-{end}" for end in "fd"]
    cluster.create(strict, 2, 3, min_insync_replicas=3)
    flags = ("--topic", strict, "--forecast-topic", names[0], "--dead-letter-topic", names[1])
    for service in [cluster.serve(*flags, "--session-timeout", "10s") for _ in range(3)]:
        assert "less durable" not in service.ready().log
    assert [durability(cluster, name) for name in (cluster.state_topic, *names)] == [(3, 3)] * 3


def test_state_that_is_less_durable_than_the_input_gets_a_warning(cluster):
    service = cluster.serve("--replication-factor", 2).ready()
    assert durability(cluster, cluster.state_topic)[0] == 2
    assert "is less durable than the input: it has 2 replicas" in service.log


@both_clients
def test_a_frozen_coordinator_stops_neither_a_running_instance_nor_a_start(three_brokers, cluster):
    ticks = make_ticks(8, 150)
    patient = ("--session-timeout", "10s")
    cluster.send(ticks[:400])
    running = cluster.serve(*patient).learned(392)
    (groups,) = cluster.admin.describe_topics(["__consumer_offsets"])[0]["partitions"]
    frozen = three_brokers.nodes[groups["leader_id"] - 1]
    cluster.producer.close()
    frozen.freeze()
    try:
        others = ",".join(node.address for node in three_brokers.nodes if node is not frozen)
        running.wait_for(
            lambda: has_left_the_replicas(groups["leader_id"], others, cluster.topic),
            "the cluster to replace the frozen broker",
        )
        cluster.producer = Connection(cluster.address, {}).producer({})
        cluster.send(ticks[400:800])
        running.learned(792)
        running.wait_for(lambda: running.metrics().total("checkpoint_age_seconds") < 0.5, "a save")
        assert running.metrics().total("client_rebuilds_total") == 0
        running.stop()

        # The client picks one at random, so this list nearly always starts with the frozen one.
        mostly_frozen = ",".join([frozen.address] * 30 + [cluster.address])
        started = cluster.serve(*patient, "--brokers", mostly_frozen)
        cluster.send(ticks[800:])
        started.learned(1192).stop()
        cluster.assert_same_as_file_run(ticks)
    finally:
        frozen.thaw()


@contextlib.contextmanager
def all_frozen(nodes):
    for node in nodes:
        node.freeze()
    try:
        yield
    finally:
        for node in nodes:
            node.thaw()


def save_offset(cluster, address, offset):
    """Store a checkpoint that has an offset and no symbols."""
    key = StateKey(cluster.group, Partition(cluster.topic, 0), None).encode()
    record = (key, Marker(offset=offset).encode())
    with contextlib.closing(Connection(address, {}).producer({})) as producer:
        cluster.send([record], 0, producer, cluster.state_topic)


def restore_offset(cluster, address):
    """Restore as an instance does, which tries again while Kafka is unavailable."""
    settings = ServiceSettings((cluster.topic,), cluster.group)

    def attempt():
        with (
            contextlib.suppress(Unavailable),
            contextlib.closing(Topics(Connection(address, {}))) as topics,
        ):
            store = StateStore(topics, ModelSettings(), settings)
            return store.restore([Partition(cluster.topic, 0)], lambda: None)

    (state,) = wait_for(attempt, "a restore")
    return state.offset


def offset_for_a_change(cluster, address):
    """Read as a command does that is about to change the state."""
    settings = ServiceSettings((cluster.topic,), cluster.group)

    def attempt():
        with (
            contextlib.suppress(Unavailable),
            StateAdmin(Connection(address, {}), settings, print) as admin,
        ):
            admin.refuse_if_running = lambda: None  # the group's coordinator may be frozen
            return admin.read_for_change()

    (stored,) = wait_for(attempt, "a read").values()
    return stored.marker().offset


def test_no_writer_trusts_a_leader_that_has_been_replaced(three_brokers, cluster):
    """A thawed broker answers as the leader until it hears that it has been replaced.

    An instance that believed its end of the log would miss the last checkpoint, and would publish
    that checkpoint's forecasts again. A `state` command would write the old offset back.
    """
    # With short segments, one fetch does not happen to bring both checkpoints.
    cluster.create(cluster.state_topic, 1, 3, cleanup_policy="compact", segment_ms=1000)
    save_offset(cluster, cluster.address, 100)
    (described,) = cluster.admin.describe_topics([cluster.state_topic])[0]["partitions"]
    old_leader = three_brokers.nodes[described["leader_id"] - 1]
    others = [node for node in three_brokers.nodes if node is not old_leader]
    elsewhere = ",".join(node.address for node in others)

    # A client asks a broker that it picks at random, so some of these restores ask the old leader.
    readers = [restore_offset, offset_for_a_change] * 10
    with ThreadPoolExecutor(len(readers)) as pool, all_frozen([old_leader]):
        wait_for(
            lambda: has_left_the_replicas(old_leader.node_id, elsewhere, cluster.state_topic),
            "the cluster to replace the frozen broker",
        )
        save_offset(cluster, elsewhere, 106)
        with all_frozen(others):  # so that the old leader hears nothing for a while
            old_leader.thaw()
            restores = [pool.submit(read, cluster, old_leader.address) for read in readers]
            time.sleep(2.0)
    wait_for(
        lambda: len(in_sync_nodes(cluster.address, [cluster.state_topic])) == 3,
        "the cluster to be whole for the next test",
    )
    assert [restore.result() for restore in restores] == [106] * len(readers)
