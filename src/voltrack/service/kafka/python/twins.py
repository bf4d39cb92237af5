"""Finding out whether another running instance, a *twin*, has this instance's static id.

The brokers fence a static member when a newer join names the same id. That join may be a twin's.
It may also be the member's own, if its client gave up on a request that a slow broker handled
later. Nobody sends heartbeats for such a join, so the group drops it after one session timeout.
"""

import contextlib
import time
from typing import Any

from kafka import errors

from voltrack.errors import VoltrackError
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.calls import attempting, bounded
from voltrack.service.kafka.python.connection import Connection

# A coordinator that takes over a group starts each member's session again.
_SESSIONS = 2.0


class TwinCheck:
    """Watches the member that has taken this instance's id."""

    def __init__(
        self, connection: Connection, group: str, instance_id: str | None, session_timeout: float
    ) -> None:
        self._connection = connection
        self._group = group
        self._instance_id = instance_id
        self._patience = _SESSIONS * session_timeout
        self._admin: Any = None
        self._holder: str | None = None  # the id of that member, while the group is stable
        self._held_since = 0.0

    def is_id_free(self) -> bool:
        """Ask the group once. Raise `VoltrackError` if the member has proved to be alive."""
        earlier_holder = self._holder
        self._holder = None  # a failure or a rebalance starts the wait again
        group = self._describe()
        holders = [m for m in group["members"] if m["group_instance_id"] == self._instance_id]
        if not holders:
            return True
        if group["group_state"] != "Stable":
            return False
        self._holder = holders[0]["member_id"]
        if self._holder != earlier_holder:
            self._held_since = time.monotonic()
        if time.monotonic() - self._held_since > self._patience:
            host = holders[0]["client_host"].lstrip("/")
            raise VoltrackError(f"another instance, at {host}, runs with the same --instance-id")
        return False

    def _describe(self) -> Any:
        try:
            self._admin = self._admin or self._connection.admin()
            with attempting(f"describe group {self._group!r}"):
                group = self._admin.describe_groups([self._group])[self._group]
                error = group["error"] or ""  # the client returns only the error's text
                if error and "GroupIdNotFound" not in error:
                    raise errors.KafkaError(error)
                return group
        except Unavailable:
            self.close()  # the old client would keep asking a coordinator that has moved
            raise

    def close(self) -> None:
        admin = self._admin
        self._admin = None
        if admin is not None:
            with contextlib.suppress(errors.KafkaError):
                bounded(5.0, admin.close)
