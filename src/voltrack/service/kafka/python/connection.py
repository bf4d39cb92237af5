"""The settings for reaching a cluster, and the clients that are created from them."""

import contextlib
import json
import re
from collections.abc import Mapping
from typing import Any, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from voltrack.errors import InputError, VoltrackError
from voltrack.service.kafka.errors import Absent
from voltrack.service.kafka.python.calls import FATAL
from voltrack.service.kafka.python.internals import clients, fetching, network
from voltrack.service.kafka.python.internals import log as client_log

T = TypeVar("T")

LIBRDKAFKA = "librdkafka."  # the prefix of an option that is meant for that library

_KNOWN_SETTINGS = {
    kind: clients.default_settings(kind)
    for kind in (KafkaAdminClient, KafkaConsumer, KafkaProducer)
}
_DEFAULTS = {
    "client_id": "voltrack",
    "bootstrap_timeout_ms": 10_000,
    "reconnect_backoff_max_ms": 2000,
    "metadata_max_age_ms": 5000,  # how soon new partitions and lost brokers are noticed
    "metrics_enabled": False,
    "max_partition_fetch_bytes": 4 * 2**20,
    "max_block_ms": 10_000,
}
# Users may not set these: exactly-once processing depends on them, or a flag sets them.
_RESERVED = re.compile(
    "bootstrap_servers|group_id|group_instance_id|transactional_id|isolation_level|acks|"
    "enable_auto_commit|enable_idempotence|auto_offset_reset|partition_assignment_strategy|"
    "kafka_client|.*serializer"
)
_IDLE_MS = 180_000  # Event Hubs drops a connection that is idle for 240 s


def parse_option(text: str) -> tuple[str, Any]:
    """Parse KEY=VALUE as a setting of kafka-python or librdkafka.

    No error message repeats the value, which may be a secret.
    """
    name, equals, raw = text.partition("=")
    name = name.strip()
    if equals and name.startswith(LIBRDKAFKA):
        if re.search(r"password|secret|passphrase|key\.pem", name):
            raise InputError(f"--kafka-option {name}: give passwords in a file or the environment")
        return name, raw
    name = name.replace(".", "_")
    defaults = [known[name] for known in _KNOWN_SETTINGS.values() if name in known]
    if not equals:
        raise InputError("--kafka-option takes KEY=VALUE")
    if not defaults:
        raise InputError(f"--kafka-option {name} is not a setting of kafka-python")
    if "password" in name:
        raise InputError(f"--kafka-option {name}: give passwords in a file or the environment")
    if _RESERVED.fullmatch(name):
        raise InputError(f"--kafka-option {name} is set by voltrack, or by a flag of its own")
    if isinstance(defaults[0], int | float) or name.endswith(("_ms", "_bytes")):
        with contextlib.suppress(ValueError):
            if isinstance(value := json.loads(raw.lower()), int | float):
                return name, value
        raise InputError(f"--kafka-option {name} takes a number, true or false")
    if name == "api_version":
        return name, tuple(int(part) for part in re.findall(r"\d+", raw))
    return name, raw


class Connection:
    """Creates kafka-python's clients. Each kind of client gets the `options` that it knows.

    The option `client` names the library for the group's consumer and the producer of checkpoints.
    """

    def __init__(self, brokers: str, options: Mapping[str, Any]) -> None:
        client_log.quiet_slow_task_warnings()
        self.brokers = brokers
        self.options = {k: v for k, v in options.items() if v is not None}
        self._failures: network.Failures = {}

    def option(self, name: str, default: T) -> T:
        return self.options.get(name, default)

    def _make(self, kind: Any, suggested: Mapping[str, Any], fixed: Mapping[str, Any]) -> Any:
        """Create a client. The user's options override `suggested`, and `fixed` overrides both."""
        idle = max(_IDLE_MS, 2 * self.option("request_timeout_ms", 0))
        settings = {**_DEFAULTS, "connections_max_idle_ms": idle, **suggested, **self.options}
        known = {name: value for name, value in settings.items() if name in _KNOWN_SETTINGS[kind]}
        servers = [broker.strip() for broker in self.brokers.split(",")]
        maker = network.NetworkMaker(self._failures)
        try:
            return kind(**{**known, **fixed}, bootstrap_servers=servers, kafka_client=maker)
        except Exception:
            maker.close()
            raise

    def admin(self) -> Any:
        """Create an admin client. It is the first client, so its error explains the failure."""
        with client_log.captured_log() as captured:
            try:
                return self._make(KafkaAdminClient, {}, {})
            except (errors.KafkaError, OSError, ValueError) as error:
                cause = captured.cause(error, self.option("security_protocol", "PLAINTEXT"))
                kind = VoltrackError if isinstance(error, (*FATAL, ValueError)) else Absent
                raise kind(f"cannot connect to Kafka at {self.brokers}: {cause}") from None

    def consumer(self, suggested: Mapping[str, Any], **fixed: Any) -> Any:
        fixed |= {
            "enable_auto_commit": False,
            "isolation_level": "read_committed",
            "auto_offset_reset": fixed.get("auto_offset_reset", "none"),
        }
        consumer = self._make(KafkaConsumer, suggested, fixed)
        fetching.mend(consumer)
        return consumer

    def producer(self, suggested: Mapping[str, Any], **fixed: Any) -> Any:
        return self._make(KafkaProducer, {"batch_size": 2**17, "linger_ms": 5, **suggested}, fixed)
