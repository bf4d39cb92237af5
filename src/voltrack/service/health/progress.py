"""What the loop ought to get done, as told to the watchdog after each turn."""

import time
from collections.abc import Collection

from voltrack.service.consumer.assignment import Assignment
from voltrack.service.consumer.schema_waits import SchemaWaits
from voltrack.service.health.monitor import Observation
from voltrack.service.health.status import Status
from voltrack.service.health.watchdog import SAVE, Watchdog
from voltrack.service.kafka.interface import GroupMember
from voltrack.service.kafka.types import Partition

_EVERY = 0.25  # seconds


class Progress:
    """Whether this instance joins its group, restores, reads what is waiting, and saves."""

    def __init__(
        self, assignment: Assignment, waits: SchemaWaits, status: Status, session_timeout: float
    ) -> None:
        self._schema_waits = waits
        self._assignment = assignment
        self._watchdog = Watchdog(status, session_timeout)
        self._stuck_at: dict[Partition, int] = {}  # reading again up to here is no progress
        self._offsets: dict[Partition, int] = {}
        self._looked_at: float | None = None

    def note_checkpoint(self, failure: str | None, is_unsaved: bool = False) -> None:
        """`is_unsaved` says that a checkpoint which is under way does not count."""
        for partition, state in self._assignment.owned.items():
            reason = f"{partition} has not been saved ({failure})"
            is_waiting = failure and (is_unsaved or not state.is_saved)
            self._watchdog.note(SAVE, partition, reason if is_waiting else None)

    def note_handover(self, partitions: Collection[Partition]) -> None:
        self._watchdog.forget(partitions)

    def is_failing_to_save(self) -> bool:
        return self._watchdog.is_waiting_for(SAVE)

    def is_stalled(self, consumer: GroupMember | None, seen: Observation) -> bool:
        """Whether to rebuild the clients now."""
        now = time.monotonic()
        self._looked_at = self._looked_at or now
        if (seconds := now - self._looked_at) < _EVERY:
            return False
        self._looked_at = now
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
            if partition in owned:
                self._note_reading(partition, owned[partition].position.offset, end)
        restore = self._assignment.restore
        return self._watchdog.advance(0.0 if restore and restore.is_moving() else seconds, assigned)

    def _note_reading(self, partition: Partition, offset: int, end: int) -> None:
        last = self._offsets.get(partition, offset)
        self._offsets[partition] = offset
        stuck_at = self._stuck_at.get(partition, offset)
        is_held = self._schema_waits.holds(partition)  # which new clients would not help
        if is_held or offset > stuck_at or end <= max(offset, stuck_at):
            self._stuck_at.pop(partition, None)
            self._watchdog.note("read", partition, None)
        else:
            self._stuck_at[partition] = stuck_at
            reason = f"{end - offset} records of {partition} have been waiting at offset {offset}"
            self._watchdog.note("read", partition, reason, is_moving=offset != last)
