"""The errors that both clients raise, and a way to retry after a temporary error."""

import logging
import re
import threading
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

from voltrack.errors import VoltrackError
from voltrack.service.kafka.types import Partition

log = logging.getLogger(__name__)
T = TypeVar("T")

_FAILOVER_SECONDS = 30.0  # a cluster replaces a lost broker within this time
_RETRY_SECONDS = 0.5

ADVICE = {
    "InconsistentGroupProtocolError": "other consumers use this group: choose another --group",
    "InvalidSessionTimeoutError": "the brokers do not allow this --session-timeout",
}
# A static member that has joined again is fenced by its own new membership. So the producer treats
# that error as temporary. If a second instance has the same id, the consumer raises `Fenced`.
REPLACED = "cannot checkpoint: the group has replaced this member"


class Unavailable(VoltrackError):
    """A request to the cluster failed, and may succeed on another try."""


class Absent(Unavailable):
    """No broker lets this client in, or a topic that the client needs does not exist."""


class InDoubt(Unavailable):
    """A commit was requested, and may or may not have happened."""


class Fenced(VoltrackError):
    """A newer join with the same static id has replaced this member of the group."""


class OffsetsGone(Exception):
    """The consumer's positions in some partitions are no longer in the log.

    `partitions` maps a truncated partition to the first offset that differs, if the brokers know
    that offset. It maps each other partition to None.
    """

    def __init__(self, partitions: Mapping[Partition, int | None]) -> None:
        self.partitions = partitions


def is_too_large(error: Unavailable) -> bool:
    """Whether a record was refused for its size. Both clients say so in the error's text."""
    return re.search("size ?too ?large", str(error), re.IGNORECASE) is not None


def patiently(action: Callable[[], T], seconds: float | None, stop: threading.Event) -> T:
    """Retry `action` until it works. Raise its last error when the time is up or `stop` is set.

    `seconds` is how long to wait for absent brokers and topics. Other temporary errors are retried
    for at least 30 s.
    """
    started = time.monotonic()
    last_logged = None
    while True:
        try:
            return action()
        except Unavailable as error:
            limit = seconds or 0.0
            if not isinstance(error, Absent):
                limit = max(limit, _FAILOVER_SECONDS)
            if time.monotonic() - started >= limit:
                raise
            if str(error) != last_logged:
                last_logged = str(error)
                log.warning("%s; waiting", last_logged)
            if stop.wait(_RETRY_SECONDS):
                raise
