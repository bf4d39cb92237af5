"""Questions about a consumer group, asked from outside the group."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from kafka import errors

from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.calls import attempting
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.types import CommittedOffset, Partition

T = TypeVar("T")

_PATIENCE = 30.0  # seconds
_RETRY = 0.25  # seconds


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

    def members(self) -> list[str]:
        """Return the host of each member."""

        def describe() -> list[str]:
            found = self._admin.describe_groups([self._name])[self._name]
            error = found["error"] or ""  # the client returns only the error's text
            if "GroupAuthorizationFailed" in error:
                raise errors.GroupAuthorizationFailedError()
            if error and "GroupIdNotFound" not in error:
                raise errors.KafkaError(error)
            return [member["client_host"].lstrip("/") for member in found["members"]]

        return self._ask(f"describe group {self._name!r}", describe)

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
