"""Finding where a log ends, in a way that a broker with old data cannot answer.

A leader that was frozen or cut off does not know that it has been replaced. Until it hears of that,
it reports the end of its own log, which lacks all later records. But it cannot confirm a write,
because the other replicas no longer follow it. So the offset of a confirmed write, a *probe*, lies
past every record that was confirmed earlier.
"""

import contextlib
import time
from collections.abc import Collection

from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.calls import attempting
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.internals import clients
from voltrack.service.kafka.types import Partition

_TIMEOUT_SECONDS = 10.0


def probe_ends(
    connection: Connection, topic: str, numbers: Collection[int], key: bytes
) -> dict[Partition, int]:
    """Write a tombstone with this key to each of these partitions, and return its offsets."""
    if not numbers:
        return {}
    with attempting(f"write to topic {topic!r}"), contextlib.ExitStack() as stack:
        # A repeated probe does no harm, and idempotence needs a further ACL before Kafka 2.8.
        producer = connection.producer({}, acks="all", enable_idempotence=False)
        stack.callback(clients.close_without_flush, producer)
        if not set(numbers) <= producer.partitions_for(topic):
            raise Unavailable(f"not every broker knows all the partitions of topic {topic!r} yet")
        sent = {number: producer.send(topic, None, key, partition=number) for number in numbers}
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        ends = {}
        for number, future in sent.items():
            seconds_left = max(deadline - time.monotonic(), 0.001)
            ends[Partition(topic, number)] = future.get(seconds_left).offset
        return ends
