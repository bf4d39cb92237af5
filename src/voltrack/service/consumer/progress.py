"""The loop's unfinished tasks, which are reported to the watchdog after each turn."""

import time
from collections.abc import Collection

from voltrack.service.consumer.assignment import Assignment
from voltrack.service.consumer.saved_offsets import SavedOffsets
from voltrack.service.consumer.schema_waits import SchemaWaits
from voltrack.service.health.monitor import Observation
from voltrack.service.health.status import Status
from voltrack.service.health.watchdog import SAVE, Watchdog
from voltrack.service.kafka.interface import GroupMember
from voltrack.service.kafka.types import Partition
from voltrack.service.settings import ServiceSettings

_INTERVAL_SECONDS = 0.25


class Progress:
    """Checks that this instance joins its group, restores, reads new records, and saves."""

    def __init__(
        self,
        assignment: Assignment,
        schema_waits: SchemaWaits,
        status: Status,
        settings: ServiceSettings,
    ) -> None:
        self._schema_waits = schema_waits
        self._assignment = assignment
        self._watchdog = Watchdog(status, settings.session_timeout)
        self._saved = SavedOffsets(self._watchdog, status, settings.checkpoint_interval)
        # Where each partition got stuck. After a restore, reading up to there is not progress.
        self._stuck_at: dict[Partition, int] = {}
        self._last_offsets: dict[Partition, int] = {}
        self._checked_at: float | None = None

    def note_checkpoint(self, failure: str | None, is_overdue: bool = False) -> None:
        """Note why the last checkpoint failed, or None if it succeeded.

        With `is_overdue`, a partition counts as unsaved even if the running checkpoint holds all
        its changes.
        """
        for state in self._assignment.owned.values():
            if failure and (is_overdue or not state.is_saved):
                self._saved.note_failure(state, failure)
            else:
                self._saved.note_success(state)

    def note_handover(self, partitions: Collection[Partition]) -> None:
        self._watchdog.forget(partitions)

    def is_failing_to_save(self) -> bool:
        return self._watchdog.is_waiting_for(SAVE)

    def is_late_to_save(self) -> bool:
        """Whether some records have been unsaved for more than a checkpoint interval."""
        return any(map(self._saved.is_late, self._assignment.owned))

    def is_stalled(self, consumer: GroupMember | None, seen: Observation, is_saving: bool) -> bool:
        """Update the watchdog, and return whether to reconnect now.

        `is_saving` says whether a checkpoint is running.
        """
        now = time.monotonic()
        self._checked_at = self._checked_at or now
        seconds = now - self._checked_at
        if seconds < _INTERVAL_SECONDS:
            return False
        self._checked_at = now
        note = self._watchdog.note
        owned = self._assignment.owned
        is_stable = consumer is not None and consumer.generation() is not None
        assigned = consumer.assignment() if consumer and is_stable else None
        note("join", None, None if is_stable else "this instance has not got through a rebalance")
        note("look", None, seen.error and f"the input has been out of sight ({seen.error})")
        for partition in (assigned or set()) | owned.keys():
            is_owned = partition in owned
            note("restore", partition, None if is_owned else f"{partition} has not been restored")
        for partition, end in seen.ends.items():
            if state := owned.get(partition):
                self._note_reading(partition, state.position.offset, end)
                if end <= state.saved_offset or self._schema_waits.holds(partition):
                    self._saved.note_nothing_to_read(state)
        self._saved.review(owned, can_start=is_stable and not is_saving)
        self._saved.measure_lag(owned, assigned, seen.ends)
        restore = self._assignment.restore
        if restore and restore.is_moving():  # a long restore is not a stall
            seconds = 0.0
        return self._watchdog.advance(seconds, assigned)

    def _note_reading(self, partition: Partition, offset: int, end: int) -> None:
        last = self._last_offsets.get(partition, offset)
        self._last_offsets[partition] = offset
        stuck_at = self._stuck_at.get(partition, offset)
        is_held = self._schema_waits.holds(partition)  # a reconnect would not help
        if is_held or offset > stuck_at or end <= max(offset, stuck_at):
            self._stuck_at.pop(partition, None)
            self._watchdog.note("read", partition, None)
        else:
            self._stuck_at[partition] = stuck_at
            reason = f"{end - offset} records of {partition} have been waiting at offset {offset}"
            self._watchdog.note("read", partition, reason, is_moving=offset != last)
