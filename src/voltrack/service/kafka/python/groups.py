"""Questions about a consumer group, asked from outside the group."""

import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from kafka import OffsetAndMetadata, TopicPartition, errors

from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.calls import attempting
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.types import CommittedOffset, Partition

T = TypeVar("T")

_PATIENCE = 30.0  # seconds
_RETRY = 0.25  # seconds


def _activity_in(state: str | None) -> str | None:
    if state in ("Empty", "Dead"):
        return None
    return f"with members that the brokers do not name (its state is {state or 'unknown'})"


class Group:
    """A consumer group, as an admin client sees it."""

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection = connection
        self._name = name
        self._admin = connection.admin()

    def close(self) -> None:
        self._admin.close()

    def _ask(self, what: str, question: Callable[[], T]) -> T:
        """Ask, with retries. A new cluster takes a while to create its first group coordinator."""
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                with attempting(what):
                    return question()
            except Unavailable:
                if time.monotonic() > deadline:
                    raise
            time.sleep(_RETRY)
            self._admin.close()  # the old client would keep asking a coordinator that has moved
            self._admin = self._connection.admin()

    def activity(self) -> str | None:
        """Return words that say how the group is in use, or None if the group is known to be idle.

        Raise if the brokers cannot say.
        """
        return self._ask(f"describe group {self._name!r}", self._activity)

    def _activity(self) -> str | None:
        found = self._admin.describe_groups([self._name])[self._name]
        error = found["error"] or ""  # the client returns only the error's text
        if "GroupAuthorizationFailed" in error:
            raise errors.GroupAuthorizationFailedError()
        if error and "GroupIdNotFound" not in error:
            raise errors.KafkaError(error)
        if hosts := {member["client_host"].lstrip("/") for member in found["members"]}:
            return f"on {', '.join(sorted(hosts))}"
        if error or found["group_state"] == "Dead":
            return self._listed_activity()
        return _activity_in(found["group_state"])

    def _listed_activity(self) -> str | None:
        """Look for the group in the brokers' lists, which have the groups of every protocol.

        The brokers describe a group as missing once a client of a newer protocol has joined it.
        """
        for group in self._admin.list_groups():
            if group["group_id"] == self._name:
                return _activity_in(group.get("group_state"))
        return None

    def offsets(self) -> dict[Partition, CommittedOffset]:
        found: dict[Any, Any] = self._ask(
            f"read the offsets of group {self._name!r}",
            lambda: self._admin.list_group_offsets(self._name)[self._name],
        )
        return {
            Partition(*partition): CommittedOffset(at.offset, at.metadata)
            for partition, at in found.items()
            if at.offset >= 0
        }

    def set_offsets(self, offsets: Mapping[Partition, int]) -> None:
        """Commit these offsets. The brokers refuse that while the group has members."""
        wanted = {TopicPartition(*p): OffsetAndMetadata(offset) for p, offset in offsets.items()}
        with attempting(f"set the offsets of group {self._name!r}"):
            for error in self._admin.alter_group_offsets(self._name, wanted).values():
                if error is not errors.NoError:
                    raise error()
