"""Topics: their settings, their creation, and reading one to its end."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from kafka import OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource

from voltrack.errors import VoltrackError
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.calls import attempting, bounded
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.internals import clients
from voltrack.service.kafka.types import Partition, StoredRecord, TopicMetadata

log = logging.getLogger(__name__)

_ESSENTIAL = "cleanup.policy"  # a topic is never created without this setting
_SPREAD = 10.0  # seconds, in which every broker hears of a new topic
_TIMEOUT_MS = 10_000


class TopicFacts(NamedTuple):
    """Those of a topic's settings that matter here."""

    cleanup_policy: str
    max_message_bytes: int
    min_insync_replicas: int


class SettingsHidden(VoltrackError):
    """This client may not read a topic's settings."""


class Topics:
    """The admin client. Several threads may use it. After `close` it connects again when used."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._lock = threading.Lock()
        self._client: Any = connection.admin()

    def close(self) -> None:
        client = self._client
        self._client = None
        if client is not None:
            with contextlib.suppress(errors.KafkaError):
                bounded(5.0, client.close)

    @contextlib.contextmanager
    def _admin(self, what: str) -> Iterator[Any]:
        with self._lock:
            client = self._client = self._client or self._connection.admin()
        try:
            with attempting(what):
                yield client
        except Unavailable:
            clients.look_again(client)
            raise

    def describe(self, topics: Collection[str]) -> dict[str, TopicMetadata]:
        """Those that exist."""
        found = {}
        with self._admin(f"look up topic {', '.join(map(repr, topics))}") as admin:
            for topic in admin.describe_topics(list(topics)):
                error = errors.for_code(topic["error_code"])
                if error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
                    raise error()
                if replicas := [len(part["replica_nodes"]) for part in topic["partitions"]]:
                    name = topic.get("topic_id") and str(topic["topic_id"])
                    found[topic["name"]] = TopicMetadata(name, len(replicas), min(replicas))
        return found

    def partitions(self, topic: str) -> int:
        """0 if there is no such topic."""
        found = self.describe([topic])
        return found[topic].partitions if found else 0

    def create(
        self,
        topic: str,
        partitions: int,
        configs: Mapping[str, str],
        replicas: int | None = None,
        or_fewer: bool = False,
    ) -> None:
        """Unless it is there. Settings that the brokers refuse are left out, with a warning.

        With no `replicas` it gets the brokers' default. With `or_fewer` it gets what they allow.
        """
        if self.partitions(topic):
            return
        counts = [*range(replicas, 0, -1), -1] if replicas and or_fewer else [replicas or -1]
        essential = {name: value for name, value in configs.items() if name == _ESSENTIAL}
        with self._admin(f"create topic {topic!r}") as admin:

            def refusal(count: int, given: Mapping[str, str], is_trial: bool = True) -> str | None:
                wanted = {"num_partitions": partitions, "replication_factor": count}
                return _try_creating(admin, topic, wanted | {"configs": dict(given)}, is_trial)

            count = counts[0]
            accepted = dict(configs)
            if refusal(count, accepted, is_trial=False):
                count = next((n for n in counts if not refusal(n, essential)), counts[0])
                accepted = dict(essential)
                if reason := refusal(count, essential):
                    raise VoltrackError(f"cannot create topic {topic!r}: {reason}")
                for name in sorted(configs.keys() - essential.keys()):
                    if reason := refusal(count, accepted | {name: configs[name]}):
                        log.warning("topic %r is created without %s: %s", topic, name, reason)
                    else:
                        accepted[name] = configs[name]
                if reason := refusal(count, accepted, is_trial=False):
                    raise Unavailable(f"cannot create topic {topic!r}: {reason}")
            admin.wait_for_topics([topic])

    def facts(self, topic: str) -> TopicFacts:
        """The client drops the broker's error, so a topic that is still new looks forbidden."""
        what = f"read the settings of topic {topic!r}"
        deadline = time.monotonic() + _SPREAD
        with self._admin(what) as admin:
            while True:
                resource = ConfigResource("topic", topic)
                configs = admin.describe_configs([resource], config_filter="all")["topic"][topic]
                if _ESSENTIAL in configs:
                    break
                (found,) = admin.describe_topics([topic])
                allowed = found.get("authorized_operations")
                if not found["error_code"] and allowed and "DESCRIBE_CONFIGS" not in allowed:
                    raise SettingsHidden(f"cannot {what}: an ACL is missing (DescribeConfigs)")
                if time.monotonic() > deadline:
                    raise Unavailable(f"cannot {what}: the brokers give none")
                time.sleep(0.1)
        values = {name: config["value"] for name, config in configs.items()}
        limit = values.get("max.message.bytes")
        in_sync = values.get("min.insync.replicas")
        return TopicFacts(values[_ESSENTIAL], int(limit or 10**6), int(in_sync or 1))

    def _offsets(
        self, partitions: Collection[Partition], which: Any, level: str = "read_uncommitted"
    ) -> dict[Partition, int]:
        if not partitions:
            return {}
        wanted = {TopicPartition(*partition): which for partition in partitions}
        with self._admin(f"find the offsets of topic {min(partitions).topic!r}") as admin:
            found = admin.list_partition_offsets(wanted, level, _TIMEOUT_MS)
        return {Partition(*partition): int(at.offset) for partition, at in found.items()}

    def start(self, topic: str, partition: int) -> int:
        """The first offset that is still in the log."""
        return self._offsets([Partition(topic, partition)], OffsetSpec.EARLIEST).popitem()[1]

    def end(self, topic: str, partition: int) -> int:
        """The end of the log as the brokers see it now, past any open transaction."""
        return self._offsets([Partition(topic, partition)], OffsetSpec.LATEST).popitem()[1]

    def readable_ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """How far a consumer can read now, which is up to the first open transaction."""
        return self._offsets(partitions, OffsetSpec.LATEST, "read_committed")

    def read(
        self,
        topic: str,
        partitions: Iterable[int],
        while_waiting: Callable[[], None],
        on_open_transaction: Callable[[], None] = lambda: None,
    ) -> Iterator[StoredRecord]:
        """All committed records. Waits for the end of each transaction that is open now."""
        ends = self._offsets([Partition(topic, number) for number in partitions], OffsetSpec.LATEST)
        if not (left := {partition: end for partition, end in ends.items() if end > 0}):
            return
        with attempting(f"read topic {topic!r}"):
            reader = self._connection.consumer(
                {"fetch_max_wait_ms": 100, "fetch_max_bytes": 2**24}, auto_offset_reset="earliest"
            )
            with contextlib.closing(reader):
                reader.assign([TopicPartition(*partition) for partition in left])
                quiet_since = time.monotonic()
                while left:
                    while_waiting()
                    for records in reader.poll(100).values():
                        for r in records:
                            yield StoredRecord(r.key, r.value, r.partition, r.offset, r.headers)
                        quiet_since = time.monotonic()
                    at = {p: reader.position(TopicPartition(*p), 100) or 0 for p in left}
                    for partition in [p for p in left if at[p] >= left[p]]:
                        reader.pause(TopicPartition(*partition))
                        del left[partition]
                    if left and time.monotonic() > quiet_since + 1.0:
                        quiet_since = time.monotonic()
                        with contextlib.suppress(Unavailable):
                            if all(at[p] >= end for p, end in self.readable_ends(left).items()):
                                on_open_transaction()


def _try_creating(admin: Any, topic: str, wanted: Mapping[str, Any], is_trial: bool) -> str | None:
    """The brokers' reason, if they refuse such a topic. A trial creates nothing."""
    answer = admin.create_topics({topic: wanted}, _TIMEOUT_MS, is_trial, raise_errors=False)
    (result,) = answer["topics"]
    error = errors.for_code(result["error_code"])
    if error in (
        errors.InvalidConfigurationError,
        errors.InvalidReplicationFactorError,
        errors.InvalidRequestError,
        errors.PolicyViolationError,
    ):
        return str(result.get("error_message") or error.__name__)
    if error not in (errors.NoError, errors.TopicAlreadyExistsError):
        raise error()
    return None
