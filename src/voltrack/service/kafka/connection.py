"""Client settings, and the client's errors sorted into those that pass and those that do not."""

import contextlib
import json
import logging
import re
from collections.abc import Iterator, Mapping
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from voltrack.errors import InputError, VoltrackError

_KINDS = (KafkaAdminClient, KafkaConsumer, KafkaProducer)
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
    defaults = [kind.DEFAULT_CONFIG[name] for kind in _KINDS if name in kind.DEFAULT_CONFIG]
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


class _Complaints(logging.Handler):
    """The client only times out. Why it could not connect is in its log."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text += record.getMessage() + "\n"

    def cause(self, error: Exception, protocol: str) -> str:
        text = f"{self.text}{error!r}"
        if "SaslAuthenticationFailed" in text or "Authentication failed" in text:
            return "authentication failed: check the SASL user name and password"
        if "UnsupportedSaslMechanism" in text:
            return "the brokers do not offer this --sasl-mechanism"
        if found := re.search(r"certificate verify failed[^(\n]*", text):
            return f"{found[0].strip()}: check --ssl-cafile"
        if re.search("refused|DNS|resolve", text, re.IGNORECASE):
            return "no broker answers there"
        if isinstance(error, errors.KafkaTimeoutError):
            return f"no broker answers there with --security-protocol {protocol}"
        return str(error)


class Connection:
    """`options` are kafka-python's settings. Each kind of client gets those that it knows."""

    def __init__(self, brokers: str, options: Mapping[str, Any]) -> None:
        self.brokers = brokers
        self._options = {k: v for k, v in options.items() if v is not None}

    def _make(self, kind: Any, suggested: Mapping[str, Any], fixed: Mapping[str, Any]) -> Any:
        settings = {**_DEFAULTS, **suggested, **self._options}
        known = {name: value for name, value in settings.items() if name in kind.DEFAULT_CONFIG}
        servers = [broker.strip() for broker in self.brokers.split(",")]
        return kind(**{**known, **fixed}, bootstrap_servers=servers)

    def admin(self) -> Any:
        """The first client to be made, so its failure is explained in one line."""
        complaints, logger = _Complaints(), logging.getLogger("kafka")
        logger.addHandler(complaints)
        logger.propagate = False
        try:
            return self._make(KafkaAdminClient, {}, {})
        except (errors.KafkaError, OSError, ValueError) as error:
            cause = complaints.cause(error, self._options.get("security_protocol", "PLAINTEXT"))
            raise VoltrackError(f"cannot connect to Kafka at {self.brokers}: {cause}") from None
        finally:
            logger.removeHandler(complaints)
            logger.propagate = True

    def consumer(self, suggested: Mapping[str, Any], **fixed: Any) -> Any:
        fixed |= {
            "enable_auto_commit": False,
            "isolation_level": "read_committed",
            "auto_offset_reset": fixed.get("auto_offset_reset", "none"),
        }
        return self._make(KafkaConsumer, suggested, fixed)

    def producer(self, suggested: Mapping[str, Any], **fixed: Any) -> Any:
        return self._make(KafkaProducer, {"batch_size": 2**17, "linger_ms": 5, **suggested}, fixed)
