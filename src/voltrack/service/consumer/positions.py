"""Where reading goes on: after a restore, and after records have gone from the log."""

import logging

from voltrack.errors import StateError
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.state_records import OFFSET_NOTE
from voltrack.service.checkpoint.store import START_AFRESH
from voltrack.service.consumer.settings import ServiceSettings
from voltrack.service.health.status import Status
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import CommittedOffset, TopicMetadata

log = logging.getLogger(__name__)


def is_recreated(state: PartitionState, topic: TopicMetadata) -> bool:
    """Whether the state's offset belongs to an earlier topic of this name."""
    return None not in (state.topic_id, topic.id) and state.topic_id != topic.id


class Positions:
    """Moves a partition's offset so that no record is learned twice, or skipped with no word."""

    def __init__(self, topics: Topics, settings: ServiceSettings, status: Status) -> None:
        self._topics = topics
        self._settings = settings
        self._status = status

    def find_start(
        self, state: PartitionState, topic: TopicMetadata, committed: CommittedOffset | None
    ) -> None:
        """For state that has just been restored."""
        if is_recreated(state, topic):
            first = self._topics.start(*state.partition)
            self._skip(state, first, "was in a topic that has been deleted and created again")
        elif state.offset is not None:
            if committed and committed.note != OFFSET_NOTE and committed.offset != state.offset:
                log.warning("the group's offset for %s was moved, and its state's is used", state)
        elif committed and committed.note == OFFSET_NOTE:
            raise StateError(
                f"this group has learned {state} up to offset {committed.offset}, but "
                f"{self._settings.state_topic_name!r} holds no state for it: check --state-topic. "
                f"{START_AFRESH}"
            )
        else:
            state.move_to(committed.offset if committed else self._topics.start(*state.partition))
        state.set_topic_id(topic.id)
        state.topic_size = topic.partitions

    def skip_gap(self, state: PartitionState, diverges_at: int | None) -> None:
        """For state whose offset is no longer in the log.

        After a truncation, what is left before the point of divergence has been learned already.
        """
        offset = state.offset or 0
        first = self._topics.start(*state.partition)
        end = self._topics.end(*state.partition)
        if offset < first:
            self._skip(state, first, "has expired")
        else:
            safe = min(offset, end) if diverges_at is None else diverges_at
            self._skip(state, max(safe, first), "was cut off, as the log has been truncated")

    def _skip(self, state: PartitionState, offset: int, cause: str) -> None:
        log.error(
            "RECORDS LOST: offset %d of %s %s. Going on from offset %d; no return is taken "
            "across the gap",
            *(state.offset, state, cause, offset),
        )
        self._status.gaps += 1
        state.skip_to(offset)
