"""kill -9 under load, for the tests and the soak."""

import json
import random
import threading
import time

from kafka import OffsetSpec, TopicPartition


def open_transactions(cluster):
    """Whether the state topic holds records that are neither committed nor aborted."""
    places = [TopicPartition(cluster.state_topic, p) for p in range(cluster.partitions)]
    ends = [
        cluster.admin.list_partition_offsets(dict.fromkeys(places, OffsetSpec.LATEST), level)
        for level in ("read_uncommitted", "read_committed")
    ]
    return any(ends[0][place].offset > ends[1][place].offset for place in places)


def kill_repeatedly(cluster, ticks, kills, seed, arguments):
    """Feed the ticks through so many crashes. Gives how many fell in the middle of a checkpoint.

    Every second instance is a static member, whose successor aborts its transaction. The others'
    transactions have to time out.
    """
    chance = random.Random(seed)
    size = -(-len(ticks) // kills)
    mid_checkpoint = 0

    def feed(part):
        for start in range(0, len(part), 100):
            cluster.send(part[start : start + 100])
            time.sleep(0.01)

    for number in range(kills):
        static = ["--instance-id", "only"] if number % 4 >= 2 else []
        service = cluster.serve(*arguments, *static, "--checkpoint-interval", "20ms").ready()
        load = threading.Thread(target=feed, args=(ticks[number * size : (number + 1) * size],))
        load.start()
        time.sleep(chance.uniform(0.05, 0.6))
        while number % 2 == 0 and load.is_alive() and not open_transactions(cluster):
            pass
        service.kill()
        load.join()
        time.sleep(0.2)  # for a commit that was on its way
        mid_checkpoint += open_transactions(cluster)
    return mid_checkpoint


def forecasts_by_symbol(cluster, topic):
    """The tick count in each forecast, in the order published."""
    counts = {}
    for record in cluster.read(topic):
        counts.setdefault(record.key.decode(), []).append(json.loads(record.value)["ticks"])
    return counts
