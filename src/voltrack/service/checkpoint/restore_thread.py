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

_RECENT_SECONDS = 3.0  # a record that was read this recently shows that the restore is moving


class _Cancelled(Exception):
    """None of the partitions is wanted any more."""


class RestoreThread:
    """Restores some partitions in the background. The thread starts at once."""

    def __init__(self, store: StateStore, partitions: Collection[Partition]) -> None:
        self.partitions = frozenset(partitions)  # those that are still wanted
        self.started = time.monotonic()
        self._last_record_at = -_RECENT_SECONDS
        self._last_blocked_at = -_RECENT_SECONDS  # by a transaction that is still open
        self._result: Future[list[PartitionState]] = Future()
        threading.Thread(target=self._run, args=(store,), name="restore", daemon=True).start()

    def give_up(self, partitions: Collection[Partition]) -> None:
        """Leave these partitions out of the result.

        Call this when a partition is revoked. Another instance may then write newer state, so the
        state that was read here is useless even if the partition comes back.
        """
        self.partitions -= set(partitions)

    def is_moving(self) -> bool:
        """Whether the restore reads records, or waits for a transaction that will time out."""
        now = time.monotonic()
        if now - self._last_record_at < _RECENT_SECONDS:
            return True
        quiet_seconds = now - max(self._last_record_at, self.started)
        return self._is_blocked() and quiet_seconds < LONGEST_TRANSACTION

    def is_done(self) -> bool:
        return self._result.done()

    def states(self) -> list[PartitionState]:
        """Return the state of each partition that is still wanted, or raise the restore's error."""
        return [state for state in self._result.result() if state.partition in self.partitions]

    def _run(self, store: StateStore) -> None:
        try:
            states = store.restore(
                self.partitions, self._stop_if_unwanted, self._on_record, self._on_open_transaction
            )
            self._result.set_result(states)
        except Exception as error:
            self._result.set_exception(error)

    def _stop_if_unwanted(self) -> None:
        if not self.partitions:
            raise _Cancelled

    def _on_record(self) -> None:
        self._last_record_at = time.monotonic()

    def _on_open_transaction(self) -> None:
        if not self._is_blocked():
            log.info("the restore waits for a former owner's transaction to end")
        self._last_blocked_at = time.monotonic()

    def _is_blocked(self) -> bool:
        return time.monotonic() - self._last_blocked_at < _RECENT_SECONDS
