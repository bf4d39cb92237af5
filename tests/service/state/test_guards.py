"""A command that changes state refuses, unless it can tell that the change is safe."""

import contextlib

import confluent_kafka
import pytest

from harness.cluster import make_ticks, write_csv
from harness.process import wait_for
from tests.support.state import listed, serve_until, state, values
from voltrack.errors import VoltrackError

TICKS = make_ticks(2, 30)


def test_a_member_of_the_newer_group_protocol_counts_as_running(cluster, tmp_path):
    """The brokers describe such a group as missing."""
    state(cluster, "load", write_csv(tmp_path / "history.csv", TICKS), "--topic", cluster.topic)
    before = values(cluster)
    settings = {"bootstrap.servers": cluster.address, "group.id": cluster.group}
    member = confluent_kafka.Consumer(settings | {"group.protocol": "consumer"})
    with contextlib.closing(member):
        member.subscribe([cluster.topic])
        wait_for(lambda: member.poll(0.1) or member.assignment(), "its partitions")
        with pytest.raises(VoltrackError, match="is running"):
            state(cluster, "reset", "S0")
        assert values(cluster) == before
    state(cluster, "reset", "S0")
    assert [row["symbol"] for row in listed(cluster)] == ["S1"]


def test_a_loaded_offset_is_not_used_in_a_later_topic_of_the_same_name(cluster, tmp_path):
    cluster.send(TICKS[:20], partition=0)
    serve_until(cluster, 20).stop()
    state(cluster, "export", tmp_path / "backup")
    cluster.group = f"{cluster.group}-2"
    cluster.state_topic = f"{cluster.state_topic}-2"
    state(cluster, "load", tmp_path / "backup")

    cluster.admin.delete_topics([cluster.topic])
    wait_for(lambda: cluster.topic not in cluster.admin.list_topics(), "the topic to go")
    cluster.create(cluster.topic, cluster.partitions)
    with contextlib.closing(cluster.new_producer()) as producer:
        cluster.send(TICKS[20:], 0, producer)
    service = serve_until(cluster, 40)
    assert service.metrics().total("records_total") == 40
    assert "created again" in service.log
