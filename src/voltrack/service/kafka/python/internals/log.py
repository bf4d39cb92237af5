"""Reading the client's log, which is the only place that says why the client cannot connect."""

import contextlib
import logging
import re
from collections.abc import Iterator

from kafka import errors

SELECTOR_LOGGER = "kafka.net.selector"


def quiet_slow_task_warnings() -> None:
    logging.getLogger(SELECTOR_LOGGER).setLevel(logging.ERROR)


class ClientLog(logging.Handler):
    """Collects the client's warnings. A failure to connect raises only a timeout."""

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
    captured = ClientLog()
    logger = logging.getLogger("kafka")
    logger.addHandler(captured)
    logger.propagate = False
    try:
        yield captured
    finally:
        logger.removeHandler(captured)
        logger.propagate = True
