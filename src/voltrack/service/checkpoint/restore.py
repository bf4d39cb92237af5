"""A restore on a thread of its own, so that the loop goes on polling and learning."""

import logging
import threading
import time
from collections.abc import Collection
from concurrent.futures import Future

from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.kafka.transactions import LONGEST_TRANSACTION
from voltrack.service.kafka.types import Partition

log = logging.getLogger(__name__)

_RECENT = 3.0  # seconds


class _Cancelled(Exception):
    """None of the partitions is wanted any more."""


class Restore:
    """The reading of some partitions' stored state, which begins at once."""

    def __init__(self, store: StateStore, partitions: Collection[Partition]) -> None:
        self.partitions = frozenset(partitions)  # those that have been assigned ever since
        self.started = time.monotonic()
        self._moved_at = self._waited_at = -_RECENT
        self._result: Future[list[PartitionState]] = Future()
        threading.Thread(target=self._run, args=(store,), name="restore", daemon=True).start()

    def _run(self, store: StateStore) -> None:
        try:
            states = store.restore(self.partitions, self._check, self._on_record, self._on_wait)
            self._result.set_result(states)
        except Exception as error:
            self._result.set_exception(error)

    def _check(self) -> None:
        if not self.partitions:
            raise _Cancelled

    def _on_record(self) -> None:
        self._moved_at = time.monotonic()

    def _on_wait(self) -> None:
        if not self._is_waiting():
            log.info("the restore waits for a former owner's transaction to end")
        self._waited_at = time.monotonic()

    def give_up(self, partitions: Collection[Partition]) -> None:
        """Another instance may now write their state, so what was read of it is worthless."""
        self.partitions -= set(partitions)

    def _is_waiting(self) -> bool:
        return time.monotonic() - self._waited_at < _RECENT

    def is_moving(self) -> bool:
        """Whether it reads records, or waits for a transaction that the brokers will time out."""
        now = time.monotonic()
        may_wait = now - max(self._moved_at, self.started) < LONGEST_TRANSACTION
        return now - self._moved_at < _RECENT or (may_wait and self._is_waiting())

    def is_done(self) -> bool:
        return self._result.done()

    def states(self) -> list[PartitionState]:
        """Once it is done. Raises its error, if it failed."""
        return [state for state in self._result.result() if state.partition in self.partitions]
