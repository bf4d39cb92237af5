"""Topics: their settings, their creation, and reading one to its end."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

from kafka import OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource

from voltrack.errors import VoltrackError
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.calls import attempting, bounded
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.internals import clients
from voltrack.service.kafka.python.probe import probe_ends
from voltrack.service.kafka.types import Partition, StoredRecord, TopicMetadata

log = logging.getLogger(__name__)

_ESSENTIAL = "cleanup.policy"  # a topic is never created without this setting
_PROPAGATION_SECONDS = 10.0  # every broker hears of a new topic within this time
_TIMEOUT_MS = 10_000
_BROKERS_DEFAULT = -1  # as a number of replicas


class TopicFacts(NamedTuple):
    """The settings of a topic that the service depends on."""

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
            self._client = self._client or self._connection.admin()
            client = self._client
        try:
            with attempting(what):
                yield client
        except Unavailable:
            clients.look_again(client)
            raise

    def describe(self, topics: Collection[str]) -> dict[str, TopicMetadata]:
        """Return the metadata of each of these topics that exists."""
        found = {}
        with self._admin(f"look up topic {', '.join(map(repr, topics))}") as admin:
            for topic in admin.describe_topics(list(topics)):
                error = errors.for_code(topic["error_code"])
                if error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
                    raise error()
                if replicas := [len(part["replica_nodes"]) for part in topic["partitions"]]:
                    topic_id = topic.get("topic_id") and str(topic["topic_id"])
                    found[topic["name"]] = TopicMetadata(topic_id, len(replicas), min(replicas))
        return found

    def partitions(self, topic: str) -> int:
        """Return the topic's number of partitions, or 0 if there is no such topic."""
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
        """Create the topic unless it exists. A setting that the brokers refuse is skipped.

        Each skipped setting gets a warning. With no `replicas`, the topic gets the brokers'
        default. With `or_fewer`, it gets fewer replicas if the brokers allow no more.
        """
        if self.partitions(topic):
            return
        # The numbers of replicas to try, best first.
        if replicas and or_fewer:
            counts = [*range(replicas, 0, -1), _BROKERS_DEFAULT]
        else:
            counts = [replicas or _BROKERS_DEFAULT]
        essential = {name: value for name, value in configs.items() if name == _ESSENTIAL}
        with self._admin(f"create topic {topic!r}") as admin:

            def refusal(
                count: int, given: Mapping[str, str], is_dry_run: bool = True
            ) -> str | None:
                wanted = {"num_partitions": partitions, "replication_factor": count}
                return _try_creating(admin, topic, wanted | {"configs": dict(given)}, is_dry_run)

            count = counts[0]
            accepted = dict(configs)
            if refusal(count, accepted, is_dry_run=False):
                # Find by dry runs what the brokers accept: first the replicas, then each setting.
                count = next((n for n in counts if not refusal(n, essential)), counts[0])
                accepted = dict(essential)
                if reason := refusal(count, essential):
                    raise VoltrackError(f"cannot create topic {topic!r}: {reason}")
                for name in sorted(configs.keys() - essential.keys()):
                    if reason := refusal(count, accepted | {name: configs[name]}):
                        log.warning("topic %r is created without %s: %s", topic, name, reason)
                    else:
                        accepted[name] = configs[name]
                if reason := refusal(count, accepted, is_dry_run=False):
                    raise Unavailable(f"cannot create topic {topic!r}: {reason}")
            admin.wait_for_topics([topic])

    def facts(self, topic: str) -> TopicFacts:
        """Return a topic's settings.

        The client hides the broker's error, so a very new topic looks like a forbidden one. This
        method therefore checks the ACL, and retries while the topic may still be new.
        """
        what = f"read the settings of topic {topic!r}"
        deadline = time.monotonic() + _PROPAGATION_SECONDS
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
        """Return the first offset that is still in the log."""
        return self._offsets([Partition(topic, partition)], OffsetSpec.EARLIEST).popitem()[1]

    def end(self, topic: str, partition: int) -> int:
        """Return the partition's present end offset, which is past any open transaction."""
        return self._offsets([Partition(topic, partition)], OffsetSpec.LATEST).popitem()[1]

    def readable_ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """Return how far a consumer can read now, which is up to the first open transaction."""
        return self._offsets(partitions, OffsetSpec.LATEST, "read_committed")

    def offsets_at(self, partitions: Collection[Partition], epoch_ms: int) -> dict[Partition, int]:
        """Return the offset of each partition's first record from this time on, or else its end."""
        ends = self.readable_ends(partitions)  # asked first, so that no new record is passed over
        found = self._offsets(partitions, epoch_ms, "read_committed")
        return {p: offset if offset >= 0 else ends[p] for p, offset in found.items()}

    def read(
        self,
        topic: str,
        partitions: Collection[int],
        before_poll: Callable[[], None],
        on_open_transaction: Callable[[], None] = lambda: None,
        probe_key: bytes | None = None,
    ) -> Iterator[StoredRecord]:
        """Yield all committed records, and wait for each transaction that is open now.

        `on_open_transaction` is called about once a second while such a transaction blocks reading.
        With no `probe_key`, nothing is written, but the newest records may be missed just after a
        leader has been replaced. See `probe_ends`.
        """
        if probe_key is None:
            ends = self._offsets([Partition(topic, n) for n in partitions], OffsetSpec.LATEST)
        else:
            ends = probe_ends(self._connection, topic, partitions, probe_key)
        unread = {partition: end for partition, end in ends.items() if end > 0}
        if not unread:
            return
        with attempting(f"read topic {topic!r}"):
            reader = self._connection.consumer(
                {"fetch_max_wait_ms": 100, "fetch_max_bytes": 2**24}, auto_offset_reset="earliest"
            )
            with contextlib.closing(reader):
                reader.assign([TopicPartition(*partition) for partition in unread])
                quiet_since = time.monotonic()
                while unread:
                    before_poll()
                    for records in reader.poll(100).values():
                        for r in records:
                            yield StoredRecord(r.key, r.value, r.partition, r.offset, r.headers)
                        quiet_since = time.monotonic()
                    positions = {p: reader.position(TopicPartition(*p), 100) or 0 for p in unread}
                    for partition in [p for p in unread if positions[p] >= unread[p]]:
                        reader.pause(TopicPartition(*partition))
                        del unread[partition]
                    if unread and time.monotonic() > quiet_since + 1.0:
                        quiet_since = time.monotonic()
                        with contextlib.suppress(Unavailable):
                            readable = self.readable_ends(unread)
                            if all(positions[p] >= end for p, end in readable.items()):
                                on_open_transaction()


def _try_creating(
    admin: Any, topic: str, wanted: Mapping[str, Any], is_dry_run: bool
) -> str | None:
    """Return the brokers' reason if they refuse such a topic. A dry run creates nothing."""
    answer = admin.create_topics({topic: wanted}, _TIMEOUT_MS, is_dry_run, raise_errors=False)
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
