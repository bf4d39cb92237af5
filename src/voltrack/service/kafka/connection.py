"""Client settings, and the client's errors sorted into those that pass and those that do not."""

import contextlib
import json
import logging
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from typing import Any, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from voltrack.errors import InputError, VoltrackError
from voltrack.service.kafka.internals import clients, fetching, network
from voltrack.service.kafka.internals import log as client_log

log = logging.getLogger(__name__)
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
_FATAL = (
    errors.FencedInstanceIdError,
    errors.InconsistentGroupProtocolError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTopicError,
    errors.KafkaConfigurationError,
    errors.UnsupportedCodecError,
)
_IDLE_MS = 180_000  # Event Hubs drops a connection that is idle for 240 s
_PASSING = 30.0  # seconds, in which a cluster replaces a lost broker
ADVICE = {
    "FencedInstanceIdError": "another instance has started with the same --instance-id",
    "InconsistentGroupProtocolError": "other consumers use this group: choose another --group",
    "InvalidSessionTimeoutError": "the brokers do not allow this --session-timeout",
}


class Unavailable(VoltrackError):
    """The cluster did not do something, and may well do it on another try."""


class Absent(Unavailable):
    """No broker lets this client in, or a topic that it needs does not exist."""


@contextlib.contextmanager
def attempting(what: str) -> Iterator[None]:
    try:
        yield
    except errors.KafkaError as error:
        name = type(error).__name__
        if "Authorization" in name:
            raise VoltrackError(f"cannot {what}: an ACL is missing ({name})") from None
        message = f"cannot {what}: {ADVICE.get(name, error)}"
        raise (VoltrackError if isinstance(error, _FATAL) else Unavailable)(message) from None


def patiently(action: Callable[[], T], seconds: float | None, stop: threading.Event) -> T:
    """Try until it works, or raise its last error once the time is up or `stop` is set.

    `seconds` is the wait for the brokers and topics. Passing faults get 30 s even with none.
    """
    started = time.monotonic()
    last = None
    while True:
        try:
            return action()
        except Unavailable as error:
            limit = max(seconds or 0.0, 0.0 if isinstance(error, Absent) else _PASSING)
            if time.monotonic() - started >= limit:
                raise
            if str(error) != last:
                log.warning("%s; waiting", last := str(error))
            if stop.wait(0.5):
                raise


def bounded(seconds: float, action: Callable[[], object]) -> None:
    """Run a call of the client that takes no timeout. If it hangs, its thread is left behind."""
    done: Future[object] = Future()

    def run() -> None:
        try:
            done.set_result(action())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        done.result(seconds)
    except TimeoutError:
        raise errors.KafkaTimeoutError(f"no answer in {seconds:g} s") from None


def abandon_after(seconds: float, action: Callable[[], object]) -> None:
    """As `bounded`, for a call whose end nothing depends on."""
    with contextlib.suppress(errors.KafkaTimeoutError):
        bounded(seconds, action)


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
                kind = VoltrackError if isinstance(error, (*_FATAL, ValueError)) else Absent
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
