"""The watchdog, which times everything that the loop ought to get done."""

import logging
from collections.abc import Collection
from dataclasses import dataclass

from voltrack.service.health.status import Status
from voltrack.service.kafka.types import Partition

log = logging.getLogger(__name__)

SAVE = "save"  # the task of a checkpoint that has failed


@dataclass
class _Wait:
    """Something that has not been done yet."""

    reason: str
    seconds: float = 0.0
    is_moving: bool = False
    absent: float = 0.0  # seconds for which its partition has belonged to another instance


class Watchdog:
    """Asks for new clients when a wait is too long, and fails the probe when they do not help.

    A wait lasts until the thing is done. So it outlasts new clients, and a restore.
    """

    def __init__(self, status: Status, session_timeout: float) -> None:
        self._status = status
        # A rebalance may rightly wait for a dead member's session to end.
        self._patience = max(status.stall_timeout / 3, 1.5 * session_timeout)
        self._deadline = max(status.stall_timeout, 2 * self._patience)
        self._waits: dict[tuple[str, Partition | None], _Wait] = {}
        self._since_rebuild = self._patience

    def note(
        self, task: str, partition: Partition | None, reason: str | None, is_moving: bool = False
    ) -> None:
        """Why a task is still not done, or None if it is. Time in which it moves does not count."""
        if reason is None:
            self._waits.pop((task, partition), None)
        else:
            wait = self._waits.setdefault((task, partition), _Wait(reason))
            wait.reason = reason
            wait.is_moving = is_moving

    def forget(self, partitions: Collection[Partition]) -> None:
        """The group has given these to another instance."""
        self._waits = {key: wait for key, wait in self._waits.items() if key[1] not in partitions}

    def is_waiting_for(self, task: str) -> bool:
        return any(name == task for name, _ in self._waits)

    def advance(self, seconds: float, assigned: Collection[Partition] | None) -> bool:
        """Let time pass, and give whether to rebuild the clients. `assigned` may be unknown."""
        if not self.is_waiting_for(SAVE):  # a long turn is a failed save, or a frozen process
            seconds = min(seconds, self._patience / 2)
        self._since_rebuild += seconds
        for (task, partition), wait in list(self._waits.items()):
            if partition is None or (
                not wait.absent if assigned is None else partition in assigned
            ):
                wait.seconds += 0.0 if wait.is_moving else seconds
                wait.absent = 0.0
            elif (absent := wait.absent + seconds) < self._patience:
                wait.absent = absent  # a rebalance may yet bring it back
            else:
                del self._waits[task, partition]
        present = [wait for wait in self._waits.values() if not wait.absent]
        longest = max(present, key=lambda wait: wait.seconds, default=_Wait(""))
        text = f"{longest.reason}, for {longest.seconds:.0f} s"
        self._set_health(text if longest.seconds > self._deadline else None)
        if longest.is_moving or min(longest.seconds, self._since_rebuild) < self._patience:
            return False
        log.error("STALLED: %s. Rebuilding the Kafka clients", text)
        self._status.client_rebuilds += 1
        self._since_rebuild = 0.0
        return True

    def _set_health(self, stall: str | None) -> None:
        if stall and not self._status.stall:
            log.error("new clients have not helped, so /healthz now fails")
        elif self._status.stall and not stall:
            log.info("the stall is over")
        self._status.stall = stall
