"""Log lines on standard error, as text or JSON, without secrets and without floods."""

import collections
import contextlib
import datetime as dt
import json
import logging
import time
from collections.abc import Callable, Iterable, Iterator

# Within each window, one kind of line is logged at most this many times.
_WINDOW_SECONDS = 60.0
_OUR_LINES = 100
_CLIENT_LINES = 1
_FIELDS = ("topic", "partition", "offset", "reason")


class _Throttle(logging.Filter):
    """A limit on how often each kind of line is logged."""

    def __init__(self) -> None:
        super().__init__()
        self._since = time.monotonic()
        self._counts: collections.Counter[tuple[object, ...]] = collections.Counter()

    def filter(self, record: logging.LogRecord) -> bool:
        if time.monotonic() - self._since > _WINDOW_SECONDS:
            self._since = time.monotonic()
            self._counts = collections.Counter()
        kind = record.pathname, record.lineno, getattr(record, "reason", None)
        self._counts[kind] += 1
        ours = record.name.startswith("voltrack")
        if ours and self._counts[kind] == _OUR_LINES:
            record.msg = f"{record.msg} (no more such lines for up to a minute)"
        return self._counts[kind] <= (_OUR_LINES if ours else _CLIENT_LINES)


class _Formatter(logging.Formatter):
    """A line as text or JSON, with each secret blanked out."""

    def __init__(self, as_json: bool, secrets: Iterable[str]) -> None:
        super().__init__()
        self._as_json = as_json
        self._secrets = [secret for secret in secrets if secret]

    def format(self, record: logging.LogRecord) -> str:
        # The client's tracebacks only show lost connections, so they are left out.
        is_client = record.name.startswith("kafka")
        message = record.getMessage() if is_client else super().format(record)
        for secret in self._secrets:
            message = message.replace(secret, "***")
        now = dt.datetime.fromtimestamp(record.created, dt.UTC).isoformat(timespec="milliseconds")
        level = record.levelname.lower()
        if not self._as_json:
            return f"{now} {level}: {message}"
        fields = {name: getattr(record, name) for name in _FIELDS if hasattr(record, name)}
        return json.dumps(
            {"time": now, "level": level, "logger": record.name, "message": message, **fields}
        )


def set_up(as_json: bool = False, secrets: Iterable[str] = ()) -> None:
    """Log to standard error. The Kafka client logs only warnings and errors.

    At lower levels the client prints the data that it sends.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json, secrets))
    handler.addFilter(_Throttle())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("voltrack").setLevel(logging.INFO)


class _Forwarder(logging.Handler):
    """A handler that passes each message to a function."""

    def __init__(self, tell: Callable[[str], object]) -> None:
        super().__init__()
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        self._tell(record.getMessage())


@contextlib.contextmanager
def forwarded(tell: Callable[[str], object]) -> Iterator[None]:
    """Pass voltrack's own log messages to `tell`, for a command that keeps no log."""
    handler = _Forwarder(tell)
    logger = logging.getLogger("voltrack")
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
