"""Where reading continues after a restore, and after records have gone from the input topic."""

import logging

from voltrack.errors import StateError, VoltrackError
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.restore import START_AFRESH
from voltrack.service.checkpoint.state_records import OFFSET_NOTE
from voltrack.service.consumer import skips
from voltrack.service.health.status import Status
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import CommittedOffset, TopicMetadata
from voltrack.service.settings import ServiceSettings

log = logging.getLogger(__name__)


class RecordsLost(VoltrackError):
    """Input records are gone, and the service was told to stop in that case."""


def is_recreated(state: PartitionState, topic: TopicMetadata) -> bool:
    """Whether the state's offset belongs to an earlier topic of this name."""
    return None not in (state.topic_id, topic.id) and state.topic_id != topic.id


class Positions:
    """Moves a partition's offset, so that no record is learned twice or skipped silently."""

    def __init__(self, topics: Topics, settings: ServiceSettings, status: Status) -> None:
        self._topics = topics
        self._settings = settings
        self._status = status

    def find_start(
        self, state: PartitionState, topic: TopicMetadata, committed: CommittedOffset | None
    ) -> None:
        """Set the offset at which a partition that has just been restored starts to read."""
        if is_recreated(state, topic):
            state.skips = []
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
        elif committed:
            state.move_to(committed.offset)
        else:
            state.move_to(self._topics.start(*state.partition))
        state.set_topic_id(topic.id)
        # A stored size stays until `TopicChanges` has compared it with the present one.
        state.topic_size = min(state.topic_size or topic.partitions, topic.partitions)
        for skip in state.skips:  # the client need not even be able to fetch these records
            if (offset := state.position.offset) in skip:
                skips.step_over(state, skip, range(offset, skip.stop), self._status)

    def skip_gap(self, state: PartitionState, diverges_at: int | None) -> None:
        """Move a partition whose offset is no longer in the input topic.

        `diverges_at` is the first offset that a truncation changed, if the brokers know it. The
        records before that offset have been learned already.
        """
        offset = state.offset or 0
        first = self._topics.start(*state.partition)
        end = self._topics.end(*state.partition)
        if offset < first:
            self._skip(state, first, "has expired")
        else:
            state.skips = []  # those offsets may now belong to other records
            safe = min(offset, end) if diverges_at is None else diverges_at
            self._skip(state, max(safe, first), "was cut off, as the log has been truncated")

    def _skip(self, state: PartitionState, offset: int, cause: str) -> None:
        if self._settings.stop_on_lost_records:
            raise RecordsLost(
                f"RECORDS LOST: offset {state.offset} of {state} {cause}. To go on from offset "
                f"{offset}, start once without --stop-on-lost-records"
            )
        log.error(
            "RECORDS LOST: offset %d of %s %s. Going on from offset %d; no return is taken "
            "across the gap",
            state.offset,
            state,
            cause,
            offset,
        )
        self._status.count_gap()
        state.skip_to(offset)
