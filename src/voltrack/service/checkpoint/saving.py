"""When the loop checkpoints, and what it does after a checkpoint has failed."""

import contextlib
import logging
import time
from collections.abc import Collection, Iterator

from voltrack.service.checkpoint.checkpoints import Checkpointer
from voltrack.service.checkpoint.transaction import MOST_COPIED
from voltrack.service.consumer.assignment import Assignment
from voltrack.service.consumer.topic_changes import TopicChanges
from voltrack.service.health.progress import Progress
from voltrack.service.health.status import Status
from voltrack.service.kafka.errors import InDoubt, Unavailable
from voltrack.service.kafka.interface import GroupMember
from voltrack.service.kafka.types import Partition

log = logging.getLogger(__name__)

_RETRY = 0.5  # seconds


class CheckpointSchedule:
    """Starts a checkpoint when one is due, and takes its result. One is under way at a time."""

    def __init__(
        self,
        checkpointer: Checkpointer,
        assignment: Assignment,
        changes: TopicChanges,
        progress: Progress,
        status: Status,
        interval: float,
    ) -> None:
        self._checkpointer = checkpointer
        self._assignment = assignment
        self._changes = changes
        self._progress = progress
        self._status = status
        self._interval = interval
        self._next = 0.0
        self._was_full = False

    def _is_full(self) -> bool:
        return self._checkpointer.is_full(self._assignment.owned.values())

    def collect(self, wait: bool = False) -> None:
        """Take the result of the checkpoint under way, if it has one or no more may be learned."""
        checkpointer = self._checkpointer
        if checkpointer.is_busy and (wait or checkpointer.is_done() or self._is_full()):
            with self._recovering():
                self._note_saved(checkpointer.finish())
        elif checkpointer.is_overdue():
            self._progress.note_checkpoint("its checkpoint has not ended", is_unsaved=True)

    def start_if_due(self, consumer: GroupMember) -> None:
        owned = self._assignment.owned
        generation = consumer.generation()
        if self._checkpointer.is_busy or generation is None:
            return
        self._was_full = self._is_full()
        if not (self._was_full or time.monotonic() >= self._next or self._is_large(consumer)):
            return
        if owned or not consumer.assignment():
            with self._recovering():
                self._start(owned.keys(), generation)
                if not self._checkpointer.is_busy:
                    self._note_saved(time.monotonic())

    def _is_large(self, consumer: GroupMember) -> bool:
        """Whether a later checkpoint would be too large to copy, and so hold up live ticks."""
        owned = self._assignment.owned
        if sum(state.owed_bytes for state in owned.values()) < 0.8 * MOST_COPIED:
            return False
        is_live = all(
            (consumer.end(p) or 0) <= (state.offset or 0) + 1 for p, state in owned.items()
        )
        return is_live and not self._progress.is_failing_to_save()

    def _start(self, partitions: Collection[Partition], generation: object) -> None:
        """Records are fetched by their topic's name, so its id is checked before they are saved."""
        if not all(self._assignment.owned[partition].is_saved for partition in partitions):
            try:
                self._changes.check()
            except Unavailable:
                self._status.checkpoint_failures += 1
                raise
            states = [state for p, state in self._assignment.owned.items() if p in partitions]
            self._checkpointer.start(states, generation)

    def save_now(self, partitions: Collection[Partition], generation: object) -> None:
        """For partitions that are about to be let go."""
        self.settle()
        self._start(self._assignment.owned.keys() & set(partitions), generation)
        self._checkpointer.finish()

    def settle(self) -> None:
        """Wait for the checkpoint under way, and only log its failure."""
        try:
            self.collect(wait=True)
        except Unavailable as error:
            log.warning("%s", error)

    def _note_saved(self, until: float) -> None:
        self._status.saved_at = until
        self._progress.note_checkpoint(None)

    @contextlib.contextmanager
    def _recovering(self) -> Iterator[None]:
        try:
            yield
        except Unavailable as error:
            self._progress.note_checkpoint(str(error))
            states = list(self._assignment.owned.values())
            if not (self._was_full or isinstance(error, InDoubt)):
                states = self._checkpointer.too_large(states)
            # The next turn restores whatever was committed.
            self._assignment.drop([state.partition for state in states], keep_shown=True)
            raise
        finally:
            is_failing = self._progress.is_failing_to_save()
            self._next = time.monotonic() + min(
                self._interval, _RETRY if is_failing else self._interval
            )
