"""librdkafka's settings, translated from the connection's, which have kafka-python's names."""

import logging
import re
import ssl
import time
from collections.abc import Mapping
from typing import Any

from confluent_kafka import KafkaException, Producer

from voltrack.errors import InputError
from voltrack.service.kafka.interface import BATCH
from voltrack.service.kafka.python.connection import LIBRDKAFKA, Connection
from voltrack.service.kafka.python.login import TokenProvider

_DEFAULTS = {
    "client.id": "voltrack",
    "allow.auto.create.topics": False,
    "reconnect.backoff.max.ms": 2000,
    "retry.backoff.ms": 20,
    "topic.metadata.refresh.interval.ms": 5000,  # how soon new partitions are noticed
    "metadata.max.age.ms": 900_000,  # the default forgets the topics in an outage of 15 s
    "socket.connection.setup.timeout.ms": 4000,  # a frozen broker accepts, and never answers
    "socket.nagle.disable": True,
    "connections.max.idle.ms": 180_000,  # Event Hubs drops a connection that is idle for 240 s
    "log.connection.close": False,
}
_FETCHING = {
    # A queued record has about 300 bytes of overhead. The queue may exceed its limit by one fetch.
    "queued.min.messages": 3 * BATCH,
    "queued.max.messages.kbytes": 2**14,
    "fetch.max.bytes": 2**21,
    "max.partition.fetch.bytes": 2**20,
    "fetch.queue.backoff.ms": 5,  # how soon the client checks a full queue again
    "fetch.wait.max.ms": 100,  # a partition that is started waits for the fetch under way
    "fetch.error.backoff.ms": 100,
    "check.crcs": True,
}
_CONSUMING = {
    "partition.assignment.strategy": "cooperative-sticky",
    "isolation.level": "read_committed",
    "auto.offset.reset": "error",
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "statistics.interval.ms": 500,  # nothing else tells that a rebalance has begun
}
_SAME_NAME_WITH_DOTS = """
    check_crcs client_id client_rack compression_type connections_max_idle_ms fetch_max_bytes
    fetch_min_bytes heartbeat_interval_ms linger_ms batch_size max_partition_fetch_bytes
    max_poll_interval_ms reconnect_backoff_max_ms reconnect_backoff_ms retry_backoff_ms
    sasl_mechanism security_protocol session_timeout_ms transaction_timeout_ms
"""
_NAMES = {name: name.replace("_", ".") for name in _SAME_NAME_WITH_DOTS.split()} | {
    "fetch_max_wait_ms": "fetch.wait.max.ms",
    "metadata_max_age_ms": "topic.metadata.refresh.interval.ms",
    "request_timeout_ms": "socket.timeout.ms",
    "sasl_plain_username": "sasl.username",
    "sasl_plain_password": "sasl.password",
    "ssl_cafile": "ssl.ca.location",
    "ssl_certfile": "ssl.certificate.location",
    "ssl_keyfile": "ssl.key.location",
    "ssl_password": "ssl.key.password",
    "ssl_crlfile": "ssl.crl.location",
    "ssl_ciphers": "ssl.cipher.suites",
}
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
# Users may not set these: exactly-once processing depends on them, or a flag sets them.
_RESERVED = re.compile(
    r"(topic\.)?(bootstrap\.servers|metadata\.broker\.list|group\..*|transactional\.id|acks|"
    r"request\.required\.acks|isolation\.level|enable\.(auto\..*|idempotence|partition\.eof)|"
    r"auto\.(offset\.reset|commit\..*)|partition\.assignment\.strategy|partitioner|logger|"
    r"allow\.auto\.create\.topics|statistics\.interval\.ms|transaction\.timeout\.ms|"
    r"message\.max\.bytes|security\.protocol|sasl\.(mechanisms?|username)|on_delivery|.*_cb)"
)
_MIN_TOKEN_SECONDS = 1.0


class _Log:
    """Receives librdkafka's log. The limit on repeated lines applies to each facility."""

    _logger = logging.getLogger("kafka.librdkafka")

    def log(self, level: int, form: str, facility: str, *rest: object) -> None:
        # CONFWARN only says that a producer ignores a consumer's setting, or the reverse.
        if facility != "CONFWARN":
            self._logger.log(level, form, facility, *rest, extra={"reason": facility})


def _librdkafka_options(connection: Connection) -> dict[str, Any]:
    options = connection.options.items()
    return {k.removeprefix(LIBRDKAFKA): v for k, v in options if k.startswith(LIBRDKAFKA)}


def check(connection: Connection) -> None:
    """Refuse at the start what librdkafka would refuse later. No message repeats a value."""
    if (mechanism := connection.option("sasl_mechanism", "PLAIN")).upper() not in _MECHANISMS:
        raise InputError(f"--client confluent cannot log in with -X sasl_mechanism={mechanism}")
    for name, value in _librdkafka_options(connection).items():
        flag = f"--kafka-option {LIBRDKAFKA}{name}"
        if _RESERVED.fullmatch(name):
            raise InputError(f"{flag} is set by voltrack, or by a flag of its own")
        try:
            Producer({name: value, "logger": _Log()})  # with no brokers, it connects nowhere
        except KafkaException as error:
            if "No such configuration property" in str(error):
                raise InputError(f"{flag} is not a setting of librdkafka") from None
            if "Failed to create" not in str(error):  # that error may only mean a missing setting
                raise InputError(f"{flag} does not take this value") from None


def _token(tokens: TokenProvider) -> tuple[str, float, str, dict[str, str]]:
    """Return a token for librdkafka, with an early expiry time so that it soon asks again.

    An expired token is returned too, because after an error librdkafka would not ask for 10 s.
    """
    value, until = tokens.latest()
    now = time.time()
    return value, now + max((until - now) / 4, _MIN_TOKEN_SECONDS), "voltrack", tokens.extensions()


def settings_for(connection: Connection, suggested: Mapping[str, Any]) -> dict[str, Any]:
    options = connection.options
    given = {theirs: options[ours] for ours, theirs in _NAMES.items() if ours in options}
    settings = {**_DEFAULTS, **suggested, **given, "logger": _Log()}
    if "SSL" in connection.option("security_protocol", ""):
        if "ssl_certfile" in options:  # that file may hold the key too
            settings.setdefault("ssl.key.location", options["ssl_certfile"])
        if trusted := ssl.get_default_verify_paths().cafile:  # the same as kafka-python trusts
            settings.setdefault("ssl.ca.location", trusted)
        if not connection.option("ssl_check_hostname", True):
            settings["ssl.endpoint.identification.algorithm"] = "none"
    if tokens := options.get("sasl_oauth_token_provider"):
        settings["oauth_cb"] = lambda _: _token(tokens)
        settings.pop("sasl.username", None)
        settings.pop("sasl.password", None)
    return settings | _librdkafka_options(connection) | {"bootstrap.servers": connection.brokers}


def consumer_settings(connection: Connection, session_timeout: float) -> dict[str, Any]:
    suggested = _FETCHING | {
        "session.timeout.ms": int(1000 * session_timeout),
        "heartbeat.interval.ms": min(int(250 * session_timeout), 1000),
        "max.poll.interval.ms": int(1000 * max(session_timeout, 300)),
    }
    return settings_for(connection, suggested) | _CONSUMING
