"""Logging in with OAUTHBEARER: a token that is kept fresh, and the clients that use it."""

import logging
import threading
import time
from collections.abc import Mapping
from typing import Any

from kafka import errors
from kafka.net.sasl.oauth import AbstractTokenProvider

from voltrack.errors import VoltrackError
from voltrack.service.kafka.errors import Absent, Unavailable
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.tokens import TokenSource

log = logging.getLogger(__name__)

_FIRST_WAIT_SECONDS = 20.0  # for the result of the first request
_SHORTEST_PAUSE = 0.5  # seconds between requests
_LONGEST_RETRY = 10.0  # seconds
_MARGIN = 5.0  # seconds. A token with less time left may expire on its way to a broker


class TokenProvider(AbstractTokenProvider):
    """Holds one token for all of a process's clients, and renews it halfway through its life.

    A thread of its own renews the token. The clients call `token` on their I/O threads, so that
    method never waits for the source.
    """

    def __init__(self, source: TokenSource, extensions: Mapping[str, str]) -> None:
        self._source = source
        self._extensions = dict(extensions)
        self._held: tuple[str, float] | None = None  # the token, and until when it is used
        self._failure: VoltrackError = Unavailable("the request for a token got no answer")
        self._tried = threading.Event()
        self._closed = threading.Event()
        threading.Thread(target=self._renew, name="tokens", daemon=True).start()

    def token(self) -> str:
        value = self._valid()
        if value is None:
            # After this kind of error, the client connects again.
            raise errors.KafkaConnectionError(str(self._failure))
        return value

    def latest(self) -> tuple[str, float]:
        """Return the last token, even if expired, and its expiry time. Call `require` first."""
        if self._held is None:
            raise self._failure
        return self._held

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def require(self) -> None:
        """Raise the cause if there is no valid token.

        The error is temporary, unless the source refused to issue the very first token.
        """
        self._tried.wait(_FIRST_WAIT_SECONDS)
        if self._valid() is None:
            is_temporary = self._held or isinstance(self._failure, Unavailable)
            kind = Absent if is_temporary else VoltrackError
            raise kind(str(self._failure))

    def close(self) -> None:
        self._closed.set()

    def _valid(self) -> str | None:
        held = self._held
        # Use the wall clock: the brokers use it too, and it keeps running while a machine sleeps.
        return held[0] if held and time.time() < held[1] else None

    def _renew(self) -> None:
        due = 0.0
        failures = 0
        while not self._closed.is_set():
            asked_at = time.time()
            if asked_at >= due:
                try:
                    value, lifetime = self._source()
                except VoltrackError as error:
                    self._failure = error
                    failures += 1
                    due = time.time() + min(_SHORTEST_PAUSE * failures, _LONGEST_RETRY)
                    if self._held:  # before the first token, `require` reports the error
                        log.warning("%s; trying again", error)
                else:
                    if failures and self._held:
                        log.info("got a new token")
                    self._held = value, asked_at + lifetime - min(_MARGIN, lifetime / 10)
                    self._failure = Unavailable("the token expired before a new one came")
                    due = asked_at + lifetime / 2
                    failures = 0
                self._tried.set()
            self._closed.wait(_SHORTEST_PAUSE)


class TokenConnection(Connection):
    """A connection whose clients log in with tokens. `advice` is shown if a token is refused."""

    def __init__(
        self, brokers: str, options: Mapping[str, Any], tokens: TokenProvider, advice: str
    ) -> None:
        login = {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": tokens}
        super().__init__(brokers, {**options, **login})
        self._tokens = tokens
        self._advice = advice

    def admin(self) -> Any:
        self._tokens.require()
        try:
            return super().admin()
        except VoltrackError as error:
            self._tokens.require()
            start, found, _ = str(error).partition("authentication failed")
            if found:
                raise type(error)(f"{start}the brokers refused the token: {self._advice}") from None
            raise
