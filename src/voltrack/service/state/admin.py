"""The clients with which a command reads a group's state, and changes it in one transaction.

A change is optimistic. The state is read while the group is empty, and the new records are written
in a transaction. That is committed only if the group is still empty, and nothing else has been
written. An instance that joins after this check finds the open transaction, and waits for its end.
"""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Self

from voltrack.errors import StateError, VoltrackError
from voltrack.io.messages.records import RecordBatch
from voltrack.service.checkpoint.state_records import PROBE_KEY, StateKey, usual_state_partition
from voltrack.service.kafka.errors import InDoubt, Unavailable
from voltrack.service.kafka.python.changelog import Changelog, End
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.groups import Group
from voltrack.service.kafka.python.ranges import read_range
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Message, Partition
from voltrack.service.portfolios import records
from voltrack.service.portfolios.records import Key, Kind
from voltrack.service.settings import ServiceSettings
from voltrack.service.state.stored import GroupState, StateCollector, StoredPartition


@dataclasses.dataclass
class Change:
    """What is to change in one partition."""

    states: dict[str, bytes | None] = dataclasses.field(default_factory=dict)  # None deletes
    offset: int | None = None  # None leaves the marker's offset as it is
    marker_fields: dict[str, object] = dataclasses.field(default_factory=dict)  # others to set
    accepts_loss: bool = False  # whether a wrong count of symbols may be overwritten

    def symbols_after(self, stored: StoredPartition) -> int:
        """Return the partition's number of symbols after this change.

        Raise if that would overwrite a wrong count, which is the only sign that records were lost.
        """
        added = {symbol for symbol, data in self.states.items() if data is not None}
        untouched = stored.symbols.keys() - self.states.keys()
        count = len(untouched | added)
        if not self.accepts_loss and count != stored.marker().symbols:
            stored.check_count()
        return count


class StateAdmin:
    """One command's access to a group's state topic. `tell` shows a line to the user."""

    def __init__(
        self, connection: Connection, settings: ServiceSettings, tell: Callable[[str], object]
    ) -> None:
        self.connection = connection
        self.settings = settings
        self.tell = tell
        with contextlib.ExitStack() as clients:
            self.topics = clients.enter_context(contextlib.closing(Topics(connection)))
            self.group = clients.enter_context(
                contextlib.closing(Group(connection, settings.group))
            )
            self._clients = clients.pop_all()
        self._changelog = Changelog(connection, self.topics, settings.state_topic_name, PROBE_KEY)
        self._ends: dict[int, End] = {}
        self._is_waiting = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clients.close()

    def read(self) -> GroupState:
        """Read the state of a group that may be running. Raise if the group has no state."""
        return self.require(self._read(None))

    def read_for_change(self) -> GroupState:
        """Read the state, which may be empty. Raise if the group is running."""
        self.refuse_if_running()
        return self._read(self._while_open)

    def require(self, state: GroupState) -> GroupState:
        if not state:
            raise StateError(
                f"group {self.settings.group!r} has no state in "
                f"{self.settings.state_topic_name!r}: check --group and --state-topic"
            )
        return state

    def topic_id(self, topic: str) -> str | None:
        """Return the topic's id, or None if the topic is missing or the brokers have no ids."""
        found = self.topics.describe([topic])
        return found[topic].id if found else None

    def input_records(
        self, partition: Partition, start: int = 0, end: int | None = None
    ) -> Iterator[RecordBatch]:
        """Yield the records that an input partition still has, from `start` to before `end`."""
        start = max(start, self.topics.start(*partition))
        end = self.topics.end(*partition) if end is None else end
        return read_range(self.connection, partition, range(start, end))

    def refuse_if_running(self) -> None:
        if activity := self.group.activity():
            raise VoltrackError(
                f"group {self.settings.group!r} is running, {activity}: stop its instances and "
                "any other consumers first. An instance that crashed, or has an --instance-id, "
                "stays a member until its --session-timeout"
            )

    def refuse_if_recreated(self, stored: StoredPartition) -> None:
        """Raise if the partition's stored offset belongs to an earlier topic of the same name."""
        topic = stored.partition.topic
        if stored.marker().topic_id not in (None, self.topic_id(topic)):
            raise StateError(
                f"topic {topic!r} has been deleted since the last checkpoint: run the service on "
                "the new topic first. Nothing was changed"
            )

    def commit(self, state: GroupState, changes: Mapping[Partition, Change]) -> None:
        """Apply the changes to the state that `read_for_change` returned."""
        messages = [*self._messages(state, changes), *self._withdrawals(changes)]
        name = f"voltrack-{self.settings.group}-state-command"
        try:
            self._changelog.write(name, messages, self._ends, self.refuse_if_running)
        except InDoubt as error:
            raise VoltrackError(
                f"{error}. Either all of the change was made or none: see voltrack state list"
            ) from None
        except VoltrackError as error:
            raise VoltrackError(f"{error}. Nothing was changed") from None

    def _withdrawals(self, changes: Mapping[Partition, Change]) -> Iterator[Message]:
        """Cancel the changed partitions' marginals, so that no book uses the replaced state."""
        settings = self.settings
        try:
            if not self.topics.partitions(settings.portfolio_topic_name):
                return
        except Unavailable:
            raise
        except VoltrackError:  # a group that has no books needs no ACL for that topic
            return
        for partition, change in changes.items():
            source = records.source_of(settings.group, partition)
            yield records.message(settings, Key(Kind.MANIFEST, source), None)
            for symbol, data in change.states.items():
                if data is None:
                    yield records.message(settings, Key(Kind.BASE, source, symbol), None)
                    yield records.message(settings, Key(Kind.PATCH, source, symbol), None)

    def _read(self, while_open: Callable[[], None] | None) -> GroupState:
        if not self.topics.partitions(self.settings.state_topic_name):
            return {}
        collector = StateCollector(self.settings.group)
        self._ends = self._changelog.read(collector.add, while_open)
        return collector.finish(self._ends)

    def _while_open(self) -> None:
        self.refuse_if_running()
        if not self._is_waiting:
            self.tell("waiting for the brokers to end a transaction that was left open")
        self._is_waiting = True

    def _messages(
        self, state: GroupState, changes: Mapping[Partition, Change]
    ) -> Iterator[Message]:
        topic = self.settings.state_topic_name
        size = self.topics.partitions(topic)
        for partition, change in changes.items():
            stored = state.get(partition) or StoredPartition(
                partition, usual_state_partition(partition, size)
            )
            fields = change.marker_fields | {"symbols": change.symbols_after(stored)}
            if change.offset is not None:
                # Without the id, the offset would also be used in a later topic of the same name.
                fields |= {"offset": change.offset, "topic_id": self.topic_id(partition.topic)}
            marker = stored.marker_with(**fields)
            for symbol, value in [*change.states.items(), (None, marker)]:
                key = StateKey(self.settings.group, partition, symbol).encode()
                yield Message(topic, key, value, stored.state_partition)
