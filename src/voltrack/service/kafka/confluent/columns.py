"""Turning the client's messages into columns, without running Python code for each message."""

import functools
import itertools
import operator
from collections.abc import Sequence
from typing import Any

from confluent_kafka import Message

from voltrack.io.messages.records import RecordBatch
from voltrack.service.kafka.types import Partition


class _Timestamps(Sequence[int | None]):
    """The messages' timestamps, read only on demand, because most ticks hold their own time."""

    def __init__(self, messages: list[Message]) -> None:
        self._messages = messages

    @functools.cached_property
    def _all(self) -> list[int]:
        return list(map(operator.itemgetter(1), map(Message.timestamp, self._messages)))

    def __len__(self) -> int:
        return len(self._messages)

    def __getitem__(self, index: Any) -> Any:
        return _Timestamps(self._messages[index]) if type(index) is slice else self._all[index]


def by_partition(messages: list[Message], topics: Sequence[str]) -> dict[Partition, list[Message]]:
    """Group messages by partition. This is fast because they come in long runs from each one."""
    found: dict[Partition, list[Message]] = {}
    runs: Any
    if len(topics) == 1:
        runs = [(topics[0], messages)]
    else:
        runs = itertools.groupby(messages, Message.topic)
    for topic, of_topic in runs:
        for number, run in itertools.groupby(of_topic, Message.partition):
            found.setdefault(Partition(topic, number), []).extend(run)
    return found


def columns(messages: list[Message]) -> RecordBatch:
    """Return the columns of messages that are from one partition, and in order."""
    offsets: Sequence[int] = range(messages[0].offset(), messages[-1].offset() + 1)
    if len(offsets) != len(messages):
        offsets = list(map(Message.offset, messages))
    keys = list(map(Message.key, messages))
    values = list(map(Message.value, messages))
    return RecordBatch(offsets, keys, values, _Timestamps(messages))
