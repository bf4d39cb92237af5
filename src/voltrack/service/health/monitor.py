"""Watching the topics with a separate thread and client, which a stuck loop cannot block."""

import logging
import threading
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from voltrack.errors import VoltrackError
from voltrack.service.health.status import Status
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Partition, TopicMetadata

log = logging.getLogger(__name__)

_INTERVAL_SECONDS = 2.0


class Observation(NamedTuple):
    """The brokers' last answer about the topics, or the reason why there was no answer."""

    topics: dict[str, TopicMetadata] | None = None  # the topics that exist
    ends: dict[Partition, int] = {}  # noqa: RUF012
    error: str | None = None


class Monitor:
    """Keeps `latest` up to date, because a stuck consumer cannot see that new records exist."""

    def __init__(
        self,
        connection: Connection,
        topics: Sequence[str],
        partitions: Callable[[], Collection[Partition]],
        status: Status,
    ) -> None:
        self._connection = connection
        self._topic_names = topics
        self._partitions = partitions
        self._status = status
        self._stop = threading.Event()
        self._topics: Topics | None = None
        self.latest = Observation()
        threading.Thread(target=self._run, name="monitor", daemon=True).start()

    def _run(self) -> None:
        was_stuck = False
        while not self._stop.wait(_INTERVAL_SECONDS):
            self.latest = self._observe()
            if (silence := self._status.stalled_for()) and not was_stuck:
                log.error("STALLED: the loop has not moved for %.0f s", silence)
            was_stuck = bool(silence)
        if self._topics:
            self._topics.close()

    def _observe(self) -> Observation:
        try:
            self._topics = self._topics or Topics(self._connection)
            found = self._topics.describe(self._topic_names)
            sizes = {name: topic.partitions for name, topic in found.items()}
            present = [p for p in self._partitions() if p.number < sizes.get(p.topic, 0)]
            return Observation(found, self._topics.readable_ends(present))
        except Exception as error:  # the watchdog must hear of any failure
            if self._topics:
                self._topics.close()
            text = str(error) if isinstance(error, VoltrackError) else repr(error)
            return Observation(error=text)

    def close(self) -> None:
        self._stop.set()
