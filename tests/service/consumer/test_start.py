"""Starting before the brokers or the topics are ready, and the topics that are then made."""

import contextlib
import threading

import pytest

from deploy.kafka.broker import free_port
from harness.cluster import make_ticks
from tests.support.proxy import Proxy
from voltrack.errors import VoltrackError
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.topics import Topics


@pytest.fixture
def topics(cluster):
    with contextlib.closing(Topics(Connection(cluster.address, {}))) as opened:
        yield opened


def test_it_waits_for_the_brokers_and_then_the_topic_with_its_probes_served(broker, cluster):
    port = free_port()
    late = f"{cluster.topic}-late"
    place = ("--brokers", f"127.0.0.1:{port}", "--topic", late, "-X", "bootstrap_timeout_ms=1000")
    service = cluster.serve(*place, "--wait", "5m")
    service.wait_for(lambda: "no broker answers" in service.get("/readyz")[1], "a first try")
    assert service.get("/healthz")[0] == service.get("/metrics")[0] == 200
    assert "\nvoltrack_instance_ready 0.0\n" in service.get("/metrics")[1]
    with Proxy(broker, port):
        service.wait_for(lambda: "does not exist" in service.get("/readyz")[1], "the broker")
        cluster.create(late)
        cluster.send(make_ticks(1, 10), 0, topic=late)
        assert service.learned(9).ready().metrics().total("instance_ready") == 1
        service.stop()


def test_the_wait_ends_with_its_cause_or_with_a_signal(cluster):
    brief, long = (cluster.serve("--topic", "absent", "--wait", time) for time in ("1s", "1h"))
    assert brief.exit_code() == 1
    assert "topic 'absent' does not exist" in brief.log.splitlines()[-1]
    long.wait_for(lambda: "waiting" in long.log, "a first try")
    long.stop()


def test_the_settings_of_a_topic_that_a_broker_does_not_know_yet_are_waited_for(cluster, topics):
    name = f"{cluster.topic}-new"
    creation = threading.Timer(1.0, cluster.create, [name], {"cleanup_policy": "compact"})
    creation.start()
    assert topics.facts(name).cleanup_policy == "compact"
    creation.join()


def test_a_topic_is_created_without_a_setting_that_the_brokers_refuse(cluster, topics, caplog):
    configs = {"cleanup.policy": "compact", "segment.bytes": "1", "max.message.bytes": "777777"}
    topics.create(cluster.state_topic, 2, configs)
    assert topics.facts(cluster.state_topic)[:2] == ("compact", 777_777)
    assert "created without segment.bytes" in caplog.text


def test_more_replicas_than_brokers_are_refused_only_if_they_were_asked_for(cluster, topics):
    with pytest.raises(VoltrackError, match="only 1 broker"):
        topics.create(cluster.state_topic, 1, {}, 3)
    topics.create(cluster.state_topic, 1, {}, 3, or_fewer=True)
    assert topics.describe([cluster.state_topic])[cluster.state_topic].replicas == 1


def test_no_client_has_the_brokers_create_a_topic(cluster, topics):
    name = f"{cluster.topic}-absent"
    producer = Connection(cluster.address, {"max_block_ms": 1000}).producer({})
    with contextlib.closing(producer), pytest.raises(Exception, match="metadata"):
        producer.send(name, b"x").get(5)
    assert topics.partitions(name) == 0
