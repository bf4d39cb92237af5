"""How far each partition is saved, and for how long its saved offset has stood still."""

import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.health.status import Status
from voltrack.service.health.watchdog import SAVE, Watchdog
from voltrack.service.kafka.types import Partition

_LATE = "late"  # the task of saving records that have been unsaved for a whole interval


@dataclass
class _Standstill:
    """A saved offset that reading has passed. The times are monotonic."""

    saved_offset: int
    since: float
    failed_at: float | None = None  # when a checkpoint first failed to move the offset


class SavedOffsets:
    """Reports each saved offset that does not move to the watchdog, and measures the lag from it.

    A committed checkpoint alone proves nothing. After a restore, the first checkpoint may hold only
    a marker, and succeed although every checkpoint with records fails. So a standstill ends only
    when the saved offset moves. It outlasts restores, and handovers too, because instances that all
    fail to save pass their partitions back and forth.
    """

    def __init__(self, watchdog: Watchdog, status: Status, interval: float) -> None:
        self._watchdog = watchdog
        self._status = status
        self._interval = interval
        self._standstills: dict[Partition, _Standstill] = {}

    def note_success(self, state: PartitionState) -> None:
        """Note that a checkpoint was committed, or that none was needed."""
        if self._follow(state) is None:
            self._watchdog.note(SAVE, state.partition, None)

    def note_failure(self, state: PartitionState, failure: str) -> None:
        """Note that a checkpoint has not saved this partition's changes."""
        seconds = 0.0
        if standstill := self._follow(state):
            now = time.monotonic()
            standstill.failed_at = standstill.failed_at or now
            seconds = now - standstill.failed_at
        reason = f"{state} has not been saved ({failure})"
        self._watchdog.note(SAVE, state.partition, reason, earlier_seconds=seconds)

    def note_nothing_to_read(self, state: PartitionState) -> None:
        """End a standstill whose records cannot be read again, because they are gone or held."""
        if state.offset == state.saved_offset and state.partition in self._standstills:
            self._end(state.partition)

    def is_late(self, partition: Partition) -> bool:
        """Whether records of this partition have been unsaved for over a checkpoint interval."""
        standstill = self._standstills.get(partition)
        return standstill is not None and time.monotonic() - standstill.since > self._interval

    def review(self, owned: Mapping[Partition, PartitionState], can_start: bool) -> None:
        """Time the late partitions, which finds a loop that never gets as far as a checkpoint.

        `can_start` is false during a rebalance or a checkpoint, which have timers of their own.
        """
        for state in owned.values():
            self._follow(state)
        for partition, standstill in self._standstills.items():
            is_owned = partition in owned
            reason = f"the saved offset of {partition} has stayed at {standstill.saved_offset}"
            is_late = is_owned and self.is_late(partition)
            self._watchdog.note(_LATE, partition, reason if is_late else None, not can_start)

    def measure_lag(
        self,
        owned: Mapping[Partition, PartitionState],
        assigned: Collection[Partition] | None,
        ends: Mapping[Partition, int],
    ) -> None:
        """A partition keeps its last lag while it is restored, so that an alert keeps firing."""
        earlier = self._status.checkpoint_lag
        lag = {p: count for p, count in earlier.items() if assigned is None or p in assigned}
        for partition, state in owned.items():
            end = max(ends.get(partition, 0), state.position.offset)
            is_end_known = partition in ends or partition not in lag
            if is_end_known:
                lag[partition] = max(end - state.saved_offset, 0)
        self._status.set_checkpoint_lag(lag)

    def _follow(self, state: PartitionState) -> _Standstill | None:
        """Begin or end the partition's standstill, and return the present one."""
        partition = state.partition
        standstill = self._standstills.get(partition)
        if standstill and standstill.saved_offset != state.saved_offset:
            self._end(partition)
        if partition not in self._standstills and state.offset != state.saved_offset:
            self._standstills[partition] = _Standstill(state.saved_offset, time.monotonic())
        return self._standstills.get(partition)

    def _end(self, partition: Partition) -> None:
        del self._standstills[partition]
        self._watchdog.note(SAVE, partition, None)
        self._watchdog.note(_LATE, partition, None)
