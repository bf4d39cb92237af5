"""The partition that a loaded symbol belongs to: the one on which its next ticks will arrive."""

import collections
import functools

from voltrack.engine.backup import SavedPartition
from voltrack.errors import InputError
from voltrack.service.kafka.python.partitioners import (
    DEFAULT_PARTITIONER,
    KeyPlacement,
    find_placement,
    fitting_partitioner,
    partition_for,
)
from voltrack.service.kafka.types import Partition
from voltrack.service.state.admin import StateAdmin
from voltrack.service.state.names import some
from voltrack.service.state.sources import NewState, Source
from voltrack.service.state.stored import GroupState, partitions_by_symbol


class Placement:
    """Chooses topics and partitions. The cluster is asked about each topic only once."""

    def __init__(
        self, admin: StateAdmin, state: GroupState, source: Source, partitioner: str
    ) -> None:
        self._admin = admin
        self._state = state
        self._source = source
        self._partitioner = None if partitioner == "auto" else partitioner
        self._group_topics = {partition.topic for partition in state}
        self._guessed: dict[str, list[str]] = collections.defaultdict(list)  # symbols, by topic
        self._misplaced: list[str] = []  # symbols that are kept where their keys do not go
        self._trackers = collections.Counter(
            (new.origin.topic, new.symbol) for new in source.states if new.origin
        )
        self.live = partitions_by_symbol(state)
        self.size = functools.cache(self._size)
        self.topic_id = functools.cache(admin.topic_id)
        self._keys = functools.cache(self._find_keys)

    def is_same_topic(self, origin: SavedPartition, topic: str) -> bool:
        """Whether a backup's offsets belong to this topic. The ids must match, not the names."""
        return origin.topic_id is not None and origin.topic_id == self.topic_id(topic)

    def partition(self, new: NewState) -> Partition:
        chosen = self._choose(new)
        if self._partitioner:
            size = self.size(chosen.topic)
            if chosen.number != partition_for(new.symbol.encode(), size, self._partitioner):
                self._misplaced.append(new.symbol)
        return chosen

    def _choose(self, new: NewState) -> Partition:
        topic = self._topic(new)
        origin = new.origin
        size = self.size(topic)
        key = new.symbol.encode()
        live = [p for p in self.live.get(new.symbol, []) if p.topic == topic and p.number < size]
        if origin and self.is_same_topic(origin, topic):
            own = Partition(topic, origin.partition)
            if not live and self._trackers[origin.topic, new.symbol] > 1:
                self._misplaced.append(new.symbol)  # only `repartition` can join its trackers
                return own
            if own in live or (not live and origin.partitions == size and not self._partitioner):
                return own
        if live:
            return live[-1]
        if self._partitioner:
            return Partition(topic, partition_for(key, size, self._partitioner))
        keys = self._keys(topic)
        if key not in keys.places and not keys.partitioner:
            if origin and origin.partitions == size:
                return Partition(topic, origin.partition)
            if size > 1:
                self._guessed[topic].append(new.symbol)
        return Partition(topic, keys.partition(key))

    def warnings(self) -> list[str]:
        lines = [
            f"nothing shows how the producer of {topic!r} chooses partitions, so {some(symbols)} "
            f"went where {DEFAULT_PARTITIONER} puts them. If it is built on librdkafka, reset "
            "them, and load again with --partitioner crc32"
            for topic, symbols in self._guessed.items()
        ]
        if self._misplaced:
            lines.append(
                f"{some(self._misplaced)} stayed where their state already was, which is not "
                "only where their keys go. To move them, run voltrack state repartition"
            )
        return lines

    def _size(self, topic: str) -> int:
        if not (size := self._admin.topics.partitions(topic)):
            raise InputError(
                f"topic {topic!r} does not exist: create it, or name another with --topic"
            )
        return size

    def _topic(self, new: NewState) -> str:
        given = self._admin.settings.topics
        topics = set(given) or self._group_topics
        own = [new.origin.topic] if new.origin else []
        live = [partition.topic for partition in reversed(self.live.get(new.symbol, []))]
        for topic in own + live:
            if topic in topics:
                return topic
        if own and not given:
            return own[0]
        if len(topics) != 1:
            raise InputError(f"name the one topic on which {new.symbol!r} arrives, with --topic")
        return next(iter(topics))

    def _find_keys(self, topic: str) -> KeyPlacement:
        """Infer the partitioner from the topic's records, the group's symbols or the backup's."""
        size = self.size(topic)
        found = find_placement(self._admin.connection, topic, size)
        live = {
            symbol.encode(): partition.number
            for symbol, partitions in self.live.items()
            for partition in partitions
            if partition.topic == topic
        }
        name = found.partitioner or fitting_partitioner(live, size)
        if not (name or found.places):
            origins = {id(new.origin): new.origin for new in self._source.states}
            name = _partitioner_of([origin for origin in origins.values() if origin], size)
        return found._replace(partitioner=name)


def _partitioner_of(checkpoints: list[SavedPartition], size: int) -> str | None:
    """Return the partitioner of a backup whose topic had another number of partitions.

    A backup of a topic of the same size needs none, because each symbol can keep its partition.
    """
    sizes = {checkpoint.partitions for checkpoint in checkpoints}
    if len(sizes) != 1 or sizes & {0, size}:
        return None
    places = {symbol.encode(): c.partition for c in checkpoints for symbol in c.states}
    return fitting_partitioner(places, sizes.pop())
