"""kill -9 under load, for the tests and the soak."""

import json
import random
import threading
import time

from kafka import OffsetSpec, TopicPartition

from harness.process import wait_for


def open_transactions(cluster):
    """Whether the state topic holds records that are neither committed nor aborted."""
    places = [TopicPartition(cluster.state_topic, p) for p in range(cluster.partitions)]
    ends = [
        cluster.admin.list_partition_offsets(dict.fromkeys(places, OffsetSpec.LATEST), level)
        for level in ("read_uncommitted", "read_committed")
    ]
    return any(ends[0][place].offset > ends[1][place].offset for place in places)


def is_committing(cluster):
    """Whether the broker has accepted a commit from the group, and has not yet finished it."""
    by_broker = cluster.admin.list_transactions(state_filters=["PrepareCommit"])
    return any(
        cluster.group in transaction.transactional_id
        for transactions in by_broker.values()
        for transaction in transactions
    )


def kill_repeatedly(cluster, ticks, kills, seed, arguments):
    """Send the ticks while the service is killed `kills` times.

    Returns how many of the kills fell inside a checkpoint.

    Half of the instances are static members, whose successors abort their transactions. The
    transactions of the other instances have to time out.
    """
    chance = random.Random(seed)
    size = -(-len(ticks) // kills)
    mid_checkpoint = 0

    def feed(part):
        for start in range(0, len(part), 100):
            cluster.send(part[start : start + 100])
            time.sleep(0.01)  # which spreads the ticks over many checkpoints

    for number in range(kills):
        static = ["--instance-id", "only"] if number % 4 >= 2 else []
        service = cluster.serve(*arguments, *static, "--checkpoint-interval", "20ms").ready()
        load = threading.Thread(target=feed, args=(ticks[number * size : (number + 1) * size],))
        load.start()
        time.sleep(chance.uniform(0.05, 0.6))  # the kill comes at a random moment
        while number % 2 == 0 and load.is_alive() and not open_transactions(cluster):
            pass
        service.kill()
        load.join()
        wait_for(lambda: not is_committing(cluster), "a commit that was under way")
        mid_checkpoint += open_transactions(cluster)
    return mid_checkpoint


def forecasts_by_symbol(cluster, topic):
    """Returns the tick count in each of a symbol's forecasts, in the order of publication."""
    counts = {}
    for record in cluster.read(topic):
        counts.setdefault(record.key.decode(), []).append(json.loads(record.value)["ticks"])
    return counts
