"""Calling kafka-python: its errors become ours, and a call that hangs gets a timeout."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future

from kafka import errors

from voltrack.errors import VoltrackError
from voltrack.service.kafka.errors import ADVICE, Unavailable

FATAL = (
    errors.FencedInstanceIdError,
    errors.InconsistentGroupProtocolError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTopicError,
    errors.KafkaConfigurationError,
    errors.UnsupportedCodecError,
)


@contextlib.contextmanager
def attempting(what: str) -> Iterator[None]:
    try:
        yield
    except errors.KafkaError as error:
        name = type(error).__name__
        if "Authorization" in name:
            raise VoltrackError(f"cannot {what}: an ACL is missing ({name})") from None
        message = f"cannot {what}: {ADVICE.get(name, error)}"
        raise (VoltrackError if isinstance(error, FATAL) else Unavailable)(message) from None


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
