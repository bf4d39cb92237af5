"""The watchdog, which times each task that the loop has not finished."""

import logging
from collections.abc import Collection
from dataclasses import dataclass

from voltrack.service.health.status import Status
from voltrack.service.kafka.types import Partition

log = logging.getLogger(__name__)

SAVE = "save"  # the task of saving a partition whose checkpoint has failed


@dataclass
class _Pending:
    """A task that is not finished."""

    reason: str
    seconds: float = 0.0  # for how long the task has been stuck
    is_moving: bool = False
    seconds_unassigned: float = 0.0  # for how long its partition has not been assigned here


class Watchdog:
    """Asks for a reconnect when a task is stuck, and fails /healthz if reconnects do not help.

    A task's timer runs until the task is finished. A reconnect or a restore does not reset it.
    """

    def __init__(self, status: Status, session_timeout: float) -> None:
        self._status = status
        # A healthy rebalance may have to wait until a dead member's session ends.
        self._reconnect_after = max(status.stall_timeout / 3, 1.5 * session_timeout)
        self._fail_after = max(status.stall_timeout, 2 * self._reconnect_after)
        self._pending: dict[tuple[str, Partition | None], _Pending] = {}
        self._since_reconnect = self._reconnect_after

    def note(
        self,
        task: str,
        partition: Partition | None,
        reason: str | None,
        is_moving: bool = False,
        earlier_seconds: float = 0.0,
    ) -> None:
        """Note why a task is not finished. A `reason` of None means that the task is finished.

        While `is_moving` is true, the task's timer is paused. A new task's timer starts at
        `earlier_seconds`.
        """
        if reason is None:
            self._pending.pop((task, partition), None)
        else:
            pending = self._pending.setdefault((task, partition), _Pending(reason, earlier_seconds))
            pending.reason = reason
            pending.is_moving = is_moving

    def forget(self, partitions: Collection[Partition]) -> None:
        """Drop the tasks of partitions that the group has given to another instance."""
        for task, partition in list(self._pending):
            if partition in partitions:
                del self._pending[task, partition]

    def is_waiting_for(self, task: str) -> bool:
        return any(name == task for name, _ in self._pending)

    def advance(self, seconds: float, assigned: Collection[Partition] | None) -> bool:
        """Let time pass, and return whether to reconnect now.

        `assigned` is None during a rebalance, when the assignment is not known.
        """
        if not self.is_waiting_for(SAVE):
            # Unless a checkpoint failed, a long turn of the loop means that the process was frozen.
            # The tasks then get some time to finish.
            seconds = min(seconds, self._reconnect_after / 2)
        self._since_reconnect += seconds
        self._advance_timers(seconds, assigned)

        ours = [pending for pending in self._pending.values() if not pending.seconds_unassigned]
        longest = max(ours, key=lambda pending: pending.seconds, default=_Pending(""))
        text = f"{longest.reason}, for {longest.seconds:.0f} s"
        self._set_health(text if longest.seconds > self._fail_after else None)

        is_stuck = not longest.is_moving and longest.seconds >= self._reconnect_after
        if not is_stuck or self._since_reconnect < self._reconnect_after:
            return False
        log.error("STALLED: %s. Reconnecting with new Kafka clients", text)
        self._status.count_reconnect()
        self._since_reconnect = 0.0
        return True

    def _advance_timers(self, seconds: float, assigned: Collection[Partition] | None) -> None:
        for (task, partition), pending in list(self._pending.items()):
            if partition is None:
                is_ours = True
            elif assigned is None:
                is_ours = not pending.seconds_unassigned  # as it was before the rebalance
            else:
                is_ours = partition in assigned

            if is_ours:
                pending.seconds_unassigned = 0.0
                if not pending.is_moving:
                    pending.seconds += seconds
            else:  # keep the task for a while, because a rebalance may bring its partition back
                pending.seconds_unassigned += seconds
                if pending.seconds_unassigned >= self._reconnect_after:
                    del self._pending[task, partition]

    def _set_health(self, stall: str | None) -> None:
        if stall and not self._status.stall:
            log.error("new clients have not helped, so /healthz now fails")
        elif self._status.stall and not stall:
            log.info("the stall is over")
        self._status.set_stall(stall)
