"""Replication, and a broker that is frozen or dead, on a cluster of three."""

import contextlib

import pytest
from kafka.errors import KafkaError

from harness.cluster import Cluster, both_clients, make_ticks
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.topics import Topics

pytestmark = pytest.mark.xdist_group("three")


@pytest.fixture
def cluster(three_brokers, processes, client):
    with Cluster(three_brokers.address, processes, replicas=3, client=client) as own:
        yield own


def durability(cluster, name):
    with contextlib.closing(Topics(Connection(cluster.address, {}))) as topics:
        return topics.describe([name])[name].replicas, topics.facts(name).min_insync_replicas


def has_left_the_replicas(node_id, address, topic):
    """Whether no partition of the topic, or of the groups' offsets, still counts on this broker."""
    try:
        with contextlib.closing(Connection(address, {}).admin()) as admin:
            topics = admin.describe_topics([topic, "__consumer_offsets"])
    except (KafkaError, Unavailable):  # the question went to the frozen broker
        return False
    in_sync = {node for one in topics for part in one["partitions"] for node in part["isr_nodes"]}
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
