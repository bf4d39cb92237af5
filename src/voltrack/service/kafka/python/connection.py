"""Client settings, and the client's errors sorted into those that pass and those that do not."""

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

LIBRDKAFKA = "librdkafka."  # before the name of a setting of that library

_KNOWN = {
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
# The guarantee rests on these, or a flag sets them.
_RESERVED = re.compile(
    "bootstrap_servers|group_id|group_instance_id|transactional_id|isolation_level|acks|"
    "enable_auto_commit|enable_idempotence|auto_offset_reset|partition_assignment_strategy|"
    "kafka_client|.*serializer"
)
_IDLE_MS = 180_000  # Event Hubs drops a connection that is idle for 240 s


def parse_option(text: str) -> tuple[str, Any]:
    """A setting of kafka-python, or of librdkafka, from KEY=VALUE. No message repeats the value."""
    name, equals, raw = text.partition("=")
    if equals and (name := name.strip()).startswith(LIBRDKAFKA):
        if re.search(r"password|secret|passphrase|key\.pem", name):
            raise InputError(f"--kafka-option {name}: give passwords in a file or the environment")
        return name, raw
    name = name.strip().replace(".", "_")
    defaults = [known[name] for known in _KNOWN.values() if name in known]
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
    return name, tuple(map(int, re.findall(r"\d+", raw))) if name == "api_version" else raw


class Connection:
    """The maker of clients. Each kind gets those of the kafka-python `options` that it knows.

    The option `client` names the library of the group's consumer and of its producer.
    """

    def __init__(self, brokers: str, options: Mapping[str, Any]) -> None:
        client_log.quiet_slow_task_warnings()
        self.brokers = brokers
        self.options = {k: v for k, v in options.items() if v is not None}
        self._failures: network.Failures = {}

    def option(self, name: str, default: T) -> T:
        return self.options.get(name, default)

    def _make(self, kind: Any, suggested: Mapping[str, Any], fixed: Mapping[str, Any]) -> Any:
        idle = max(_IDLE_MS, 2 * self.option("request_timeout_ms", 0))
        settings = {**_DEFAULTS, "connections_max_idle_ms": idle, **suggested, **self.options}
        known = {name: value for name, value in settings.items() if name in _KNOWN[kind]}
        servers = [broker.strip() for broker in self.brokers.split(",")]
        maker = network.NetworkMaker(self._failures)
        try:
            return kind(**{**known, **fixed}, bootstrap_servers=servers, kafka_client=maker)
        except Exception:
            maker.close()
            raise

    def admin(self) -> Any:
        """The first client to be made, so its failure is explained in one line."""
        with client_log.captured_log() as said:
            try:
                return self._make(KafkaAdminClient, {}, {})
            except (errors.KafkaError, OSError, ValueError) as error:
                cause = said.cause(error, self.option("security_protocol", "PLAINTEXT"))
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
