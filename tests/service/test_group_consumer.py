"""The group's member, on a real broker."""

import contextlib
import time

from tests.support.process import wait_for
from voltrack.service.kafka.connection import Connection
from voltrack.service.kafka.consumer import GroupConsumer


def test_a_join_for_new_partitions_is_finished_when_it_outlasts_its_poll(cluster):
    connection = Connection(cluster.address, {"metadata_max_age_ms": 300})
    consumer = GroupConsumer(connection, [cluster.topic], cluster.group, None, 10.0, lambda _: None)

    def owns(count, seconds):
        consumer.poll(seconds)
        consumer.take_loss()
        time.sleep(0.2)  # as a busy loop does
        return len(consumer.assignment()) == count and consumer.generation() is not None

    with contextlib.closing(consumer):
        wait_for(lambda: owns(4, 1.0), "the first assignment")
        cluster.admin.create_partitions({cluster.topic: 6})
        wait_for(lambda: owns(6, 0.001), "the new partitions", 20)
