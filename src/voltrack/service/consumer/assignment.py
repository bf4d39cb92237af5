"""The partitions that this instance owns: taking them over, and letting them go."""

import logging
import time
from collections.abc import Callable, Collection

from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.restore_thread import RestoreThread
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.consumer.positions import Positions
from voltrack.service.consumer.seeks import Seeks
from voltrack.service.engines import Engines
from voltrack.service.health.status import Status
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.interface import GroupMember, TransactionWriter
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Partition
from voltrack.service.live_calendar import LiveCalendar

log = logging.getLogger(__name__)


class Assignment:
    """Holds the state of each owned partition.

    A partition is *assigned* when the group gives it to this instance, and *owned* once its state
    has been restored.
    """

    def __init__(
        self,
        topics: Topics,
        store: StateStore,
        positions: Positions,
        seeks: Seeks,
        engines: Engines,
        status: Status,
        calendar: LiveCalendar,
        on_drop: Callable[[Collection[Partition]], None],
    ) -> None:
        self._topics = topics
        self._store = store
        self._positions = positions
        self._seeks = seeks
        self._engines = engines
        self._status = status
        self._calendar = calendar
        self._on_drop = on_drop
        # The monitor's thread reads this dictionary, so it is replaced and never edited.
        self.owned: dict[Partition, PartitionState] = {}
        self._restore: RestoreThread | None = None
        self._dropped_but_shown: set[Partition] = set()

    @property
    def restore(self) -> RestoreThread | None:
        return self._restore

    def take_over(self, consumer: GroupMember, producer: TransactionWriter) -> None:
        """Begin or finish a restore. Call it only between rebalances."""
        if self._restore and self._restore.is_done():
            self._finish(self._restore, consumer)
        new = consumer.assignment() - self.owned.keys()
        self._hide(self._dropped_but_shown - new)
        if new and not self._restore:
            self._status.set_not_ready("restoring state")
            # Abort any transaction that a failed checkpoint, or a crash with --instance-id, left
            # open. The restore would otherwise wait for that transaction's timeout.
            producer.open()
            for partition in new:
                consumer.pause(partition)
            self._hide(self._dropped_but_shown)
            self._restore = RestoreThread(self._store, new)
        if self._restore is None:
            self._status.set_ready()

    def _finish(self, restore: RestoreThread, consumer: GroupMember) -> None:
        """Take ownership of the restored partitions, and start to read them."""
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
            state.mark_taken_over()
            state.set_calendar(self._calendar.in_force)
            self._engines.add(partition, state.engine)
            self.owned = self.owned | {partition: state}
            restore.give_up([partition])  # so that a second try does not take it again
            self._seeks.queue(partition)
        self._restore = None
        self._status.count_rebalance("assigned")
        log.info(
            "took over %s, and restored %d symbols in %.2f s",
            ", ".join(sorted(map(str, states))),
            sum(len(state.engine) for state in states),
            time.monotonic() - restore.started,
        )

    def drop(self, partitions: Collection[Partition], keep_shown: bool = False) -> None:
        """Forget these partitions' state. A partition that is still assigned is restored again.

        With `keep_shown`, the last figures stay in the metrics until that restore begins. They then
        remain visible while Kafka is down.
        """
        gone = self.owned.keys() & set(partitions)
        self.owned = {p: state for p, state in self.owned.items() if p not in gone}
        self._on_drop(gone)
        self._dropped_but_shown |= gone
        if not keep_shown:
            self._hide(self._dropped_but_shown & set(partitions))
        if self._restore:
            self._restore.give_up(partitions)
            if not self._restore.partitions:
                self._restore = None
        self._status.set_lag({p: lag for p, lag in self._status.lag.items() if p in self.owned})

    def drop_all(self, keep_shown: bool = False) -> None:
        restoring = self._restore.partitions if self._restore else ()
        self.drop({*self.owned, *restoring, *self._dropped_but_shown}, keep_shown)

    def _hide(self, partitions: set[Partition]) -> None:
        for partition in partitions:
            self._engines.remove(partition)
        self._dropped_but_shown = self._dropped_but_shown - partitions
