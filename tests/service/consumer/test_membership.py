"""An instance keeps its place in the group through a slow handover, and through a stray join."""

import contextlib

from harness.cluster import both_clients, make_ticks
from tests.support import proxy
from tests.support.offsets import saved
from voltrack.service.kafka.factories import join_group
from voltrack.service.kafka.python.connection import Connection

TICKS = make_ticks(12, 50)


def member_ids(cluster):
    group = cluster.admin.describe_groups([cluster.group])[cluster.group]
    return {member["member_id"] for member in group["members"]}


def joined(cluster, instance_id):
    connection = Connection(cluster.address, {})
    member = join_group(
        connection, [cluster.topic], cluster.group, instance_id, 3.0, lambda _: None
    )
    return contextlib.closing(member)


def has_partitions(member):
    member.poll(0.05)
    return member.assignment()


def test_heartbeats_go_on_during_a_handover_that_outlasts_the_session(broker, cluster):
    cluster.send(TICKS[:300])
    with proxy.Proxy(broker) as between:
        service = cluster.serve("--brokers", between.address, "--checkpoint-interval", "1h")
        service.learned(300 - 12)
        service.wait_for(
            lambda: service.metrics().total("checkpoint_duration_seconds_count"), "a save"
        )
        cluster.send(TICKS[300:])
        service.learned(len(TICKS) - 12)
        before = member_ids(cluster)
        between.swallowed = {proxy.PRODUCE}  # the handover's checkpoint waits for two sessions
        with joined(cluster, None) as other:
            service.wait_for(lambda: has_partitions(other), "the handover")
            assert before < member_ids(cluster)
            assert len(other.assignment()) == 2
        assert "the next owner starts from the checkpoint before" in service.log


@both_clients
def test_a_static_member_that_is_fenced_by_a_join_with_no_process_joins_again(cluster):
    """The brokers see the same when they handle a join that the member's client has given up."""
    cluster.send(TICKS[:300])
    service = cluster.serve("--instance-id", "a")
    saved(cluster, service, 300)
    with joined(cluster, "a") as stray:
        service.wait_for(lambda: has_partitions(stray), "the stray join")
    cluster.send(TICKS[300:])
    saved(cluster, service, len(TICKS))
    service.stop()
    assert "no other instance has this instance's id" in service.log
    cluster.assert_same_as_file_run(TICKS)
