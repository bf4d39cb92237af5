"""Telling the operator that an input topic has gained partitions, and which symbols will move."""

import collections
import logging
from collections.abc import Collection, Iterable, Mapping

from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.kafka.python.partitioners import partition_for, partitioners_across_growth
from voltrack.service.kafka.types import TopicMetadata

log = logging.getLogger(__name__)


def note_sizes(states: Iterable[PartitionState], topics: Mapping[str, TopicMetadata]) -> None:
    """Give each state the present size of its topic, and log each growth."""
    grown = collections.defaultdict[tuple[str, int], list[PartitionState]](list)
    for state in states:
        topic = topics.get(state.partition.topic)
        if topic and topic.partitions > state.topic_size:
            grown[state.partition.topic, state.topic_size].append(state)
            state.topic_size = topic.partitions
    for (name, old_size), own in grown.items():
        size = topics[name].partitions
        places = [(s, state.partition.number) for state in own for s in state.engine.symbols()]
        log.warning(
            "topic %r has grown from %d to %d partitions. Of the symbols in %s, %s. A symbol that "
            "moves warms up again, until you stop the group and run voltrack state repartition",
            name,
            old_size,
            size,
            ", ".join(sorted(map(str, own))),
            _moves(places, old_size, size),
        )


def _moves(places: Collection[tuple[str, int]], old_size: int, size: int) -> str:
    if not places:
        return "none will move"
    keys = [(symbol.encode(), number) for symbol, number in places]
    answers = []
    for name in partitioners_across_growth(keys, [old_size], size):
        moving = [s for s, number in places if partition_for(s.encode(), size, name) != number]
        answers.append(f"the partitioner {name} moves {', '.join(map(repr, moving)) or 'none'}")
    return ", or ".join(answers) or "any may move, as their names fit no known partitioner"
