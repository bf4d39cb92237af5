"""What to do when a topic grows, or is deleted or created again, under a running service."""

import logging
from collections.abc import Mapping

from voltrack.errors import StateError
from voltrack.service import provisioning
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.consumer import growth
from voltrack.service.consumer.assignment import Assignment
from voltrack.service.consumer.positions import is_recreated
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.interface import TransactionWriter
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Partition, TopicMetadata
from voltrack.service.portfolios.exchange import Exchange
from voltrack.service.settings import ServiceSettings

log = logging.getLogger(__name__)


class TopicChanges:
    """Notices a deleted or recreated topic by its id, and repairs the state that depends on it."""

    def __init__(
        self,
        topics: Topics,
        settings: ServiceSettings,
        store: StateStore,
        assignment: Assignment,
        producer: TransactionWriter,
        exchange: Exchange | None,
    ) -> None:
        self._topics = topics
        self._settings = settings
        self._store = store
        self._assignment = assignment
        self._producer = producer
        self._exchange = exchange
        self._own_names = provisioning.own_topics(settings)
        self.names = [*settings.topics, *self._own_names]
        self._known = self._describe_all(self.names)
        # The partitions that were being restored when the state topic was found to be a new one.
        self._restored_from_deleted: set[Partition] = set()

    def input_partitions(self) -> list[Partition]:
        """Return the partitions of all the instances, as they were at the last check."""
        return [
            Partition(name, number)
            for name in self._settings.topics
            if name in self._known
            for number in range(self._known[name].partitions)
        ]

    def check(self, seen: Mapping[str, TopicMetadata] | None = None) -> None:
        """Ask the brokers about the topics, unless the monitor's view, `seen`, shows no change."""
        if seen is not None and seen == self._known:
            return
        found = self._topics.describe(self.names)
        for name in self._settings.topics:
            if name in self._known and name not in found:
                log.error("the input topic %r has been deleted; waiting for it to come back", name)
        for partition, state in self._assignment.owned.items():
            topic = found.get(partition.topic)
            if topic and is_recreated(state, topic):
                # The unsaved records may come from either topic. The restore logs the loss.
                log.warning("%s is in a new topic, and goes back to its checkpoint", state)
                self._assignment.drop([partition], keep_shown=True)
        growth.note_sizes(self._assignment.owned.values(), found)
        if any(
            name not in found or found[name].id != self._known[name].id for name in self._own_names
        ):
            found |= self._recreate_own_topics(found)
        self._known = found
        self._save_late_restores()

    def _save_late_restores(self) -> None:
        """Have a partition written in full, if its restore may have read the deleted state topic.

        A check comes before each checkpoint, so no checkpoint continues a tick log that is gone.
        """
        owned = self._assignment.owned
        late = self._restored_from_deleted & owned.keys()
        size = self._known[self._settings.state_topic_name].partitions
        self._store.start_afresh([owned[partition] for partition in late], size)
        self._restored_from_deleted -= late

    def _describe_all(self, names: list[str]) -> dict[str, TopicMetadata]:
        found = self._topics.describe(names)
        if missing := [name for name in names if name not in found]:
            raise Unavailable(f"not every broker knows of topic {missing[0]!r} yet")
        return found

    def _recreate_own_topics(self, seen: Mapping[str, TopicMetadata]) -> dict[str, TopicMetadata]:
        """Create the service's own topics again. `seen` has the topics that existed before."""
        inputs = provisioning.find_inputs(self._topics, self._settings)
        try:
            provisioning.provision(self._topics, self._settings, inputs)
        except StateError as error:  # stopping would lose the only copy of the state
            log.error("%s", error)
        found = self._describe_all(self._own_names)
        for name, topic in found.items():
            # A topic that still has its id was only missing from a broker with old metadata.
            has_new_id = topic.id != self._known[name].id
            was_missing_without_id = topic.id is None and name not in seen
            if has_new_id or was_missing_without_id:
                log.error("topic %r was deleted, and has been created again", name)
                self._producer.close()
                if name == self._settings.state_topic_name:
                    self._store.start_afresh(self._assignment.owned.values(), topic.partitions)
                    if restore := self._assignment.restore:
                        self._restored_from_deleted |= restore.partitions
                if self._exchange and name == self._settings.portfolio_topic_name:
                    self._exchange.start_afresh()
        return found
