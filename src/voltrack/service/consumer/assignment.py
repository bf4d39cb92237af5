"""The partitions that this instance owns: taking them over, and letting them go."""

import logging
import time
from collections.abc import Collection

from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.restore import Restore
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.consumer.positions import Positions
from voltrack.service.engines import Engines
from voltrack.service.health.status import Status
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.interface import GroupMember, TransactionWriter
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Partition

log = logging.getLogger(__name__)


class Assignment:
    """The owned partitions' state, and the restore of those that are assigned and not yet owned."""

    def __init__(
        self,
        topics: Topics,
        store: StateStore,
        positions: Positions,
        engines: Engines,
        status: Status,
    ) -> None:
        self._topics = topics
        self._store = store
        self._positions = positions
        self._engines = engines
        self._status = status
        self.owned: dict[Partition, PartitionState] = {}  # replaced whole, as the monitor reads it
        self._restore: Restore | None = None
        self._left_shown: set[Partition] = set()

    @property
    def restore(self) -> Restore | None:
        return self._restore

    def take_over(self, consumer: GroupMember, producer: TransactionWriter) -> None:
        """Begin or finish a restore. Call it only between rebalances."""
        if self._restore and self._restore.is_done():
            self._finish(self._restore, consumer)
        new = consumer.assignment() - self.owned.keys()
        self._hide(self._left_shown - new)
        if new and not self._restore:
            self._status.not_ready = "restoring state"
            producer.open()  # this ends what a crash with --instance-id, or a failure, left open
            for partition in new:
                consumer.pause(partition)
            self._hide(self._left_shown)
            self._restore = Restore(self._store, new)
        if self._restore is None:
            self._status.not_ready = None

    def _finish(self, restore: Restore, consumer: GroupMember) -> None:
        try:
            states = restore.states()
        except Exception:
            self._restore = None
            raise
        topics = self._topics.describe({state.partition.topic for state in states})
        for state in states:  # after a failure here, the next turn goes on with the rest
            partition = state.partition
            if partition.topic not in topics:
                raise Unavailable(f"topic {partition.topic!r} does not exist")
            committed = consumer.committed(partition)
            self._positions.find_start(state, topics[partition.topic], committed)
            self._engines.add(partition, state.engine)
            self.owned = self.owned | {partition: state}
            restore.give_up([partition])
            consumer.start(partition, state.position)
        self._restore = None
        self._status.rebalances["assigned"] += 1
        log.info(
            "took over %s, and restored %d symbols in %.2f s",
            ", ".join(sorted(map(str, states))),
            sum(len(state.engine) for state in states),
            time.monotonic() - restore.started,
        )

    def drop(self, partitions: Collection[Partition], keep_shown: bool = False) -> None:
        """Forget their state. One that is still assigned is restored from its last checkpoint.

        With `keep_shown` their last figures stay until then, which matters while Kafka is down.
        """
        gone = self.owned.keys() & set(partitions)
        self.owned = {p: state for p, state in self.owned.items() if p not in gone}
        self._left_shown |= gone
        if not keep_shown:
            self._hide(self._left_shown & set(partitions))
        if self._restore:
            self._restore.give_up(partitions)
            self._restore = self._restore if self._restore.partitions else None
        self._status.lag = {p: n for p, n in self._status.lag.items() if p in self.owned}

    def drop_all(self, keep_shown: bool = False) -> None:
        restoring = self._restore.partitions if self._restore else ()
        self.drop({*self.owned, *restoring, *self._left_shown}, keep_shown)

    def _hide(self, partitions: set[Partition]) -> None:
        for partition in partitions:
            self._engines.remove(partition)
        self._left_shown = self._left_shown - partitions
