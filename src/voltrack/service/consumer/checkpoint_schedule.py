"""When the loop checkpoints, and what it does after a checkpoint has failed."""

import contextlib
import logging
import math
import time
from collections.abc import Collection, Iterator

from voltrack.service.checkpoint.checkpoint import MAX_COPIED_BYTES
from voltrack.service.checkpoint.checkpointer import Checkpointer
from voltrack.service.consumer.assignment import Assignment
from voltrack.service.consumer.progress import Progress
from voltrack.service.consumer.topic_changes import TopicChanges
from voltrack.service.health.status import Status
from voltrack.service.kafka.errors import InDoubt, Unavailable
from voltrack.service.kafka.interface import GroupMember
from voltrack.service.kafka.types import Partition
from voltrack.service.portfolios.exchange import Exchange

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5


class CheckpointSchedule:
    """Starts a checkpoint when one is due, and collects its result. Only one runs at a time."""

    def __init__(
        self,
        checkpointer: Checkpointer,
        assignment: Assignment,
        changes: TopicChanges,
        progress: Progress,
        status: Status,
        interval: float,
        exchange: Exchange | None,
    ) -> None:
        self._checkpointer = checkpointer
        self._assignment = assignment
        self._changes = changes
        self._progress = progress
        self._status = status
        self._interval = interval
        self._exchange = exchange
        self._last_at = -math.inf  # when the last checkpoint began or ended
        self._is_urgent = False
        self._was_full = False  # whether the last checkpoint was forced by its size

    def _is_full(self) -> bool:
        return self._checkpointer.is_full(self._assignment.owned.values())

    def collect(self, wait: bool = False) -> None:
        """Collect the result of the running checkpoint, if the result is ready.

        Block until it is ready if `wait` is true, or if the partitions may learn no more until they
        are saved.
        """
        checkpointer = self._checkpointer
        if checkpointer.is_busy and (wait or checkpointer.is_done() or self._is_full()):
            with self._handling_failure():
                self._note_saved(checkpointer.finish())
        elif checkpointer.is_overdue():
            self._progress.note_checkpoint("its checkpoint has not ended", is_overdue=True)

    def start_soon(self) -> None:
        """Have the next checkpoint start as soon as it can, and not after the usual interval."""
        self._is_urgent = True

    def start_if_due(self, consumer: GroupMember) -> None:
        owned = self._assignment.owned
        generation = consumer.generation()
        if self._checkpointer.is_busy or generation is None:
            return
        self._was_full = self._is_full()
        is_time = self._is_urgent or time.monotonic() >= self._last_at + self._delay()
        if not (self._was_full or is_time or self._is_near_copy_limit(consumer)):
            return
        if not owned and consumer.assignment():  # all the partitions are still being restored
            return
        self._is_urgent = False
        with self._handling_failure():
            self._start(owned.keys(), generation)
            if not self._checkpointer.is_busy:  # there was nothing to save
                self._note_saved(time.monotonic())

    def _delay(self) -> float:
        """Return the time between checkpoints, which is short while a saved offset is stuck."""
        if self._progress.is_failing_to_save() or self._progress.is_late_to_save():
            return min(self._interval, _RETRY_SECONDS)
        return self._interval

    def _is_near_copy_limit(self, consumer: GroupMember) -> bool:
        """Whether to checkpoint early, while the snapshots are still small enough to copy.

        A larger checkpoint would pause learning. That pause matters only for live ticks, so it is
        accepted while the loop works through a backlog.
        """
        owned = self._assignment.owned
        if sum(state.dirty_bytes for state in owned.values()) < 0.8 * MAX_COPIED_BYTES:
            return False
        is_caught_up = all(
            (consumer.end(partition) or 0) <= state.position.offset + 1
            for partition, state in owned.items()
        )
        return is_caught_up and not self._progress.is_failing_to_save()

    def _start(self, partitions: Collection[Partition], generation: object) -> None:
        states = [self._assignment.owned[partition] for partition in partitions]
        if self._exchange:
            # While checkpoints fail, the books must not make the next attempt any larger.
            is_failing = self._progress.is_failing_to_save()
            self._exchange.queue(states, 0 if is_failing else self._checkpointer.spare_bytes())
        if all(state.is_saved for state in states):
            return
        # Records are fetched by topic name. If the topic was deleted and created again, records of
        # the new topic may have been learned, and must not be saved.
        try:
            self._changes.check()
        except Unavailable:
            self._status.count_checkpoint_failure()
            raise
        states = [state for p, state in self._assignment.owned.items() if p in partitions]
        self._checkpointer.start(states, generation)

    def save_now(self, partitions: Collection[Partition], generation: object) -> None:
        """Checkpoint these partitions and wait for the commit, before they are handed over."""
        self.settle()
        self._start(self._assignment.owned.keys() & set(partitions), generation)
        self._checkpointer.finish()

    def settle(self) -> None:
        """Wait for the running checkpoint. If it fails, log the error and do not raise it."""
        try:
            self.collect(wait=True)
        except Unavailable as error:
            log.warning("%s", error)

    def _note_saved(self, until: float) -> None:
        self._progress.note_checkpoint(None)
        if not self._progress.is_failing_to_save():
            self._status.set_saved_at(until)

    @contextlib.contextmanager
    def _handling_failure(self) -> Iterator[None]:
        """Set the time of the next checkpoint. After a failure, drop what cannot be retried.

        All partitions are dropped if the commit is in doubt, or if they could gather no more
        changes. Otherwise only those that are too large for a transaction are dropped. The next
        turn of the loop restores a dropped partition from its last committed checkpoint.
        """
        try:
            yield
        except Unavailable as error:
            self._progress.note_checkpoint(str(error))
            states = list(self._assignment.owned.values())
            if not (self._was_full or isinstance(error, InDoubt)):
                states = self._checkpointer.too_large(states)
            self._assignment.drop([state.partition for state in states], keep_shown=True)
            raise
        finally:
            self._last_at = time.monotonic()
