"""The client's membership of a group."""

import logging
import threading
from collections.abc import Callable
from typing import Any

from kafka import errors
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.structs import MemberState

HEARTBEAT_LOGGER = "kafka.coordinator.heartbeat"
_CHECK_SECONDS = 0.005


def is_stable(group_metadata: Any) -> bool:
    """Whether a member is in its group, with no rebalance under way."""
    return bool(group_metadata.state == MemberState.STABLE and group_metadata.generation_id > 0)


def resume_join(consumer: Any) -> bool:
    """Make the next poll finish a join that an earlier poll began. Return whether there is one.

    When new partitions cause a join, computing the assignment clears the client's reason to join.
    If the poll has ended by then, the client forgets the join, and stays in the rebalance without
    sending heartbeats.
    """
    coordinator = consumer._coordinator
    if coordinator.rejoining:
        coordinator.request_rejoin()
    return bool(coordinator.rejoining)


async def run_aside(consumer: Any, action: Callable[[], None]) -> None:
    """Run `action` on a new thread and await its end, while the client's own thread goes on."""
    thread = threading.Thread(target=action, name="handover", daemon=True)
    thread.start()
    while thread.is_alive():
        await consumer._net.sleep(_CHECK_SECONDS)


class ExpulsionAwareAssignor(CooperativeStickyAssignor):
    """The cooperative sticky assignor, which also notices every expulsion from the group.

    kafka-python calls no listener for an expulsion during a rebalance. It then still claims its old
    partitions, although another member may have owned them in between.
    """

    def __init__(self, is_expelled: Callable[[], bool]) -> None:
        super().__init__()
        self._is_expelled = is_expelled
        self.lost = False

    def metadata(self, topics: Any) -> Any:
        if self._is_expelled():
            self.member_assignment = None
            self.lost = True
        return super().metadata(topics)


class FencingWatcher(logging.Handler):
    """A log handler that adds an error to `failures` if another instance takes this one's id.

    The client only logs that, and stops its heartbeats.
    """

    def __init__(self, failures: list[Exception]) -> None:
        super().__init__(logging.ERROR)
        self._failures = failures
        logging.getLogger(HEARTBEAT_LOGGER).addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if "fenced" in str(record.msg):
            self._failures.append(errors.FencedInstanceIdError())

    def stop(self) -> None:
        logging.getLogger(HEARTBEAT_LOGGER).removeHandler(self)
