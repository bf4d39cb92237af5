"""Calling kafka-python: its errors become ours, and a call that hangs gets a timeout."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future

from kafka import errors

from voltrack.errors import VoltrackError
from voltrack.service.kafka.errors import ADVICE, Fenced, Unavailable

FATAL = (
    errors.InconsistentGroupProtocolError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTopicError,
    errors.KafkaConfigurationError,
    errors.UnsupportedCodecError,
)


@contextlib.contextmanager
def attempting(what: str) -> Iterator[None]:
    """Turn the client's errors into ours: `Unavailable` if temporary, or else `VoltrackError`.

    `what` completes the message "cannot ...".
    """
    try:
        yield
    except errors.KafkaError as error:
        name = type(error).__name__
        if "Authorization" in name:
            raise VoltrackError(f"cannot {what}: an ACL is missing ({name})") from None
        if isinstance(error, errors.FencedInstanceIdError):
            raise Fenced(f"cannot {what}: the group has replaced this member") from None
        message = f"cannot {what}: {ADVICE.get(name, error)}"
        kind = VoltrackError if isinstance(error, FATAL) else Unavailable
        raise kind(message) from None


def bounded(seconds: float, action: Callable[[], object]) -> None:
    """Run a call that has no timeout of its own. If the call hangs, its thread is abandoned."""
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
    """Like `bounded`, but a timeout is not an error."""
    with contextlib.suppress(errors.KafkaTimeoutError):
        bounded(seconds, action)
