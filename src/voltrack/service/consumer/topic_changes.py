"""What to do when a topic is deleted, or created again, under a running service."""

import logging
from collections.abc import Mapping

from voltrack.errors import StateError
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.consumer import provisioning
from voltrack.service.consumer.assignment import Assignment
from voltrack.service.consumer.positions import is_recreated
from voltrack.service.consumer.settings import ServiceSettings
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.interface import TransactionWriter
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import TopicMetadata

log = logging.getLogger(__name__)


class TopicChanges:
    """Compares the topics' ids with those that the owned state belongs to."""

    def __init__(
        self,
        topics: Topics,
        settings: ServiceSettings,
        store: StateStore,
        assignment: Assignment,
        producer: TransactionWriter,
    ) -> None:
        self._topics = topics
        self._settings = settings
        self._store = store
        self._assignment = assignment
        self._producer = producer
        self._own = provisioning.own_topics(settings)
        self.names = [*settings.topics, *self._own]
        self._known = self._describe(self.names)

    def check(self, seen: Mapping[str, TopicMetadata] | None = None) -> None:
        """Ask the brokers, unless what was `seen` lately shows no change."""
        if seen is not None and seen == self._known:
            return
        found = self._topics.describe(self.names)
        for name in self._settings.topics:
            if name in self._known and name not in found:
                log.error("the input topic %r has been deleted; waiting for it to come back", name)
        for partition, state in self._assignment.owned.items():
            if topic := found.get(partition.topic):
                state.topic_size = topic.partitions
                if is_recreated(state, topic):
                    # Its unsaved records may be of either topic. The restore reports the loss.
                    log.warning("%s is in a new topic, and goes back to its checkpoint", state)
                    self._assignment.drop([partition], keep_shown=True)
        if any(name not in found or found[name].id != self._known[name].id for name in self._own):
            found |= self._replace_own(found)
        self._known = found

    def _describe(self, names: list[str]) -> dict[str, TopicMetadata]:
        found = self._topics.describe(names)
        if missing := [name for name in names if name not in found]:
            raise Unavailable(f"not every broker knows of topic {missing[0]!r} yet")
        return found

    def _replace_own(self, seen: Mapping[str, TopicMetadata]) -> dict[str, TopicMetadata]:
        inputs = provisioning.find_inputs(self._topics, self._settings)
        try:
            provisioning.provision(self._topics, self._settings, inputs)
        except StateError as error:  # stopping would lose the only copy of the state
            log.error("%s", error)
        found = self._describe(self._own)
        for name, topic in found.items():
            # With the same id, it was only missing from a broker that lags behind.
            if topic.id != self._known[name].id or (topic.id is None and name not in seen):
                log.error("topic %r was deleted, and has been created again", name)
                self._producer.close()
                if name == self._settings.state_topic_name:
                    self._store.start_afresh(self._assignment.owned.values(), topic.partitions)
        return found
