"""Every use of a part of kafka-python that it does not promise to keep, its log's wording too.

`tests/service/test_kafka_internals.py` fails if one of them moves or changes.
"""

import contextlib
import logging
import re
from collections.abc import Callable, Iterator
from typing import Any

from kafka import errors
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.structs import MemberState

HEARTBEAT_LOGGER = "kafka.coordinator.heartbeat"
SELECTOR_LOGGER = "kafka.net.selector"


def default_settings(client_class: Any) -> dict[str, Any]:
    """The settings that a kind of client knows."""
    return dict(client_class.DEFAULT_CONFIG)


def is_stable(group_metadata: Any) -> bool:
    """Whether a member is in its group, with no rebalance under way."""
    return bool(group_metadata.state == MemberState.STABLE and group_metadata.generation_id > 0)


def resume_join(consumer: Any) -> bool:
    """Have the next poll finish a join that an earlier one began. Gives whether there is one.

    When new partitions cause a join, making the assignment removes that cause. If the poll has
    ended by then, the client forgets the join, and stays in the rebalance with no heartbeats.
    """
    coordinator = consumer._coordinator
    if coordinator.rejoining:
        coordinator.request_rejoin()
    return bool(coordinator.rejoining)


def close_without_flush(producer: Any) -> None:
    """`close` first waits for unsent records, and gives up on closing if they time out."""
    producer.flush = lambda timeout: None
    with contextlib.suppress(errors.KafkaError):
        producer.close(timeout=0)


def quiet_slow_task_warnings() -> None:
    logging.getLogger(SELECTOR_LOGGER).setLevel(logging.ERROR)


class ExpulsionAwareAssignor(CooperativeStickyAssignor):
    """The cooperative sticky assignor, which also notices every expulsion from the group.

    kafka-python calls no listener for one that happens in the middle of a rebalance, and goes on
    to claim the partitions, which another member may have had since.
    """

    def __init__(self, is_expelled: Callable[[], bool]) -> None:
        super().__init__()
        self._is_expelled, self.lost = is_expelled, False

    def metadata(self, topics: Any) -> Any:
        if self._is_expelled():
            self.member_assignment, self.lost = None, True
        return super().metadata(topics)


class FencingWatcher(logging.Handler):
    """A log handler that adds an error to `failures` if another instance takes this one's id.

    The client only logs that, and stops its heartbeats.
    """

    def __init__(self, failures: list[Exception]) -> None:
        super().__init__(logging.ERROR)
        self._failures = failures
        logging.getLogger(HEARTBEAT_LOGGER).addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if "fenced" in str(record.msg):
            self._failures.append(errors.FencedInstanceIdError())

    def stop(self) -> None:
        logging.getLogger(HEARTBEAT_LOGGER).removeHandler(self)


class ClientLog(logging.Handler):
    """The client's warnings. It only times out when it cannot connect, and logs the reason."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self._text += record.getMessage() + "\n"

    def cause(self, error: Exception, protocol: str) -> str:
        text = f"{self._text}{error!r}"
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


@contextlib.contextmanager
def captured_log() -> Iterator[ClientLog]:
    """Keep the client's warnings out of our log, and collect them."""
    captured, logger = ClientLog(), logging.getLogger("kafka")
    logger.addHandler(captured)
    logger.propagate = False
    try:
        yield captured
    finally:
        logger.removeHandler(captured)
        logger.propagate = True
