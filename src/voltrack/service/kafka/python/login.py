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

_FIRST_WAIT = 20.0  # seconds, for the outcome of the first request
_SHORTEST_PAUSE, _LONGEST_RETRY = 0.5, 10.0  # seconds between requests
_MARGIN = 5.0  # seconds. A token that is so near its end may expire on its way to a broker


class TokenProvider(AbstractTokenProvider):
    """One token for all of a process's clients, which a thread renews at half of its lifetime.

    The clients ask for it on their I/O threads, so `token` never waits for the source.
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
        if (value := self._valid()) is None:  # an error after which the client connects again
            raise errors.KafkaConnectionError(str(self._failure))
        return value

    def latest(self) -> tuple[str, float]:
        """The last token, valid or not, and until when it is used. Call `require` first."""
        if self._held is None:
            raise self._failure
        return self._held

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def require(self) -> None:
        """Raise the cause if there is no valid token. Only a refusal of the first one is final."""
        self._tried.wait(_FIRST_WAIT)
        if self._valid() is None:
            may_pass = self._held or isinstance(self._failure, Unavailable)
            raise (Absent if may_pass else VoltrackError)(str(self._failure))

    def close(self) -> None:
        self._closed.set()

    def _valid(self) -> str | None:
        held = self._held
        # By the wall clock, which the brokers use too, and which goes on while a machine sleeps.
        return held[0] if held and time.time() < held[1] else None

    def _renew(self) -> None:
        due = 0.0
        failures = 0
        while not self._closed.is_set():
            if (asked := time.time()) >= due:
                try:
                    value, lifetime = self._source()
                except VoltrackError as error:
                    self._failure = error
                    failures = failures + 1
                    due = time.time() + min(_SHORTEST_PAUSE * failures, _LONGEST_RETRY)
                    if self._held:  # until then, `require` gives the cause
                        log.warning("%s; trying again", error)
                else:
                    if failures and self._held:
                        log.info("got a new token")
                    self._held = value, asked + lifetime - min(_MARGIN, lifetime / 10)
                    self._failure = Unavailable("the token expired before a new one came")
                    due = asked + lifetime / 2
                    failures = 0
                self._tried.set()
            self._closed.wait(_SHORTEST_PAUSE)


class TokenConnection(Connection):
    """A connection whose clients log in with tokens. `advice` is for a refused token."""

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
