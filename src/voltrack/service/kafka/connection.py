"""Client settings, and the client's errors sorted into those that pass and those that do not."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from voltrack.errors import InputError, VoltrackError
from voltrack.service.kafka import internals

_KNOWN = {
    kind: internals.default_settings(kind)
    for kind in (KafkaAdminClient, KafkaConsumer, KafkaProducer)
}
_DEFAULTS = {
    "client_id": "voltrack",
    "bootstrap_timeout_ms": 10_000,
    "reconnect_backoff_max_ms": 2000,
    "metadata_max_age_ms": 30_000,  # how soon new partitions are noticed
    "metrics_enabled": False,
    "allow_auto_create_topics": False,
    "max_partition_fetch_bytes": 4 * 2**20,
    "max_block_ms": 10_000,
}
# The guarantee rests on these, or a flag sets them.
_RESERVED = re.compile(
    "bootstrap_servers|group_id|group_instance_id|transactional_id|isolation_level|acks|"
    "enable_auto_commit|enable_idempotence|auto_offset_reset|partition_assignment_strategy|"
    ".*serializer"
)
_FATAL = (
    errors.FencedInstanceIdError,
    errors.InconsistentGroupProtocolError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeoutError,
    errors.InvalidTopicError,
    errors.KafkaConfigurationError,
    errors.UnsupportedCodecError,
)
_ADVICE = {
    "FencedInstanceIdError": "another instance has started with the same --instance-id",
    "InconsistentGroupProtocolError": "other consumers use this group: choose another --group",
    "InvalidSessionTimeoutError": "the brokers do not allow this --session-timeout",
}


class Unavailable(VoltrackError):
    """The cluster did not do something, and may well do it on another try."""


@contextlib.contextmanager
def attempting(what: str) -> Iterator[None]:
    try:
        yield
    except errors.KafkaError as error:
        name = type(error).__name__
        if "Authorization" in name:
            raise VoltrackError(f"cannot {what}: an ACL is missing ({name})") from None
        message = f"cannot {what}: {_ADVICE.get(name, error)}"
        raise (VoltrackError if isinstance(error, _FATAL) else Unavailable)(message) from None


def parse_option(text: str) -> tuple[str, Any]:
    """A kafka-python setting from KEY=VALUE. No message repeats the value."""
    name, equals, raw = text.partition("=")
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
    """The maker of clients. Each kind gets those of the kafka-python `options` that it knows."""

    def __init__(self, brokers: str, options: Mapping[str, Any]) -> None:
        internals.quiet_slow_task_warnings()
        self.brokers = brokers
        self._options = {k: v for k, v in options.items() if v is not None}

    def _make(self, kind: Any, suggested: Mapping[str, Any], fixed: Mapping[str, Any]) -> Any:
        settings = {**_DEFAULTS, **suggested, **self._options}
        known = {name: value for name, value in settings.items() if name in _KNOWN[kind]}
        servers = [broker.strip() for broker in self.brokers.split(",")]
        return kind(**{**known, **fixed}, bootstrap_servers=servers)

    def admin(self) -> Any:
        """The first client to be made, so its failure is explained in one line."""
        with internals.captured_log() as log:
            try:
                return self._make(KafkaAdminClient, {}, {})
            except (errors.KafkaError, OSError, ValueError) as error:
                cause = log.cause(error, self._options.get("security_protocol", "PLAINTEXT"))
                raise VoltrackError(f"cannot connect to Kafka at {self.brokers}: {cause}") from None

    def consumer(self, suggested: Mapping[str, Any], **fixed: Any) -> Any:
        fixed |= {
            "enable_auto_commit": False,
            "isolation_level": "read_committed",
            "auto_offset_reset": fixed.get("auto_offset_reset", "none"),
        }
        return self._make(KafkaConsumer, suggested, fixed)

    def producer(self, suggested: Mapping[str, Any], **fixed: Any) -> Any:
        return self._make(KafkaProducer, {"batch_size": 2**17, "linger_ms": 5, **suggested}, fixed)
