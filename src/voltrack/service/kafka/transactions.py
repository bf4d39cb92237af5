"""The limits on a transaction's time and record size, which are the same on both clients."""

import abc
import logging
from collections.abc import Mapping
from typing import Any

from voltrack.errors import VoltrackError

log = logging.getLogger(__name__)

MAX_RECORD = 5 * 2**20  # bytes
LONGEST_TRANSACTION = 900.0  # seconds, as brokers permit by default
PATIENCE = 60.0  # seconds to wait for one answer
_CALLS_BEFORE_FALLING = 5  # of `allow`, which each ask for a shorter timeout
_FRAMING = 2**13  # bytes of a request that the client does not count


class BaseTransactionalProducer(abc.ABC):
    """Keeps the limits of a transactional producer. Each client has a subclass.

    After any failure, the subclass opens a new producer with the same transactional id. The brokers
    then abort the old producer's transaction.
    """

    patience = PATIENCE

    def __init__(self, options: Mapping[str, Any], timeout: float, max_request: int) -> None:
        self._options = options
        self.timeout = timeout  # seconds that a transaction may take
        self.shortest = timeout
        self._longest = max(timeout, LONGEST_TRANSACTION)
        request_bytes = min(options.get("max_request_size", max_request), max_request)
        self.max_record = request_bytes - _FRAMING
        self._producer: Any = None
        self._calls_for_less = 0  # in a row

    @property
    def is_at_longest(self) -> bool:
        return self.timeout >= self._longest

    def allow(self, seconds: float) -> None:
        """Set the timeout of later transactions to at least `seconds`, if the brokers permit.

        Each change needs a new producer. To keep changes rare, the timeout rises by doubling. It
        falls when it is four times too long, or when several calls in a row have asked for less.
        """
        wanted = self.shortest
        while wanted < seconds:
            wanted *= 2.0
        wanted = min(wanted, self._longest)
        is_far_too_long = wanted < self.timeout and seconds <= self.timeout / 4
        self._calls_for_less = self._calls_for_less + 1 if wanted < self.timeout else 0
        has_stayed_too_long = self._calls_for_less >= _CALLS_BEFORE_FALLING
        if wanted > self.timeout or is_far_too_long or has_stayed_too_long:
            self._calls_for_less = 0
            self.timeout = wanted
            self.close()

    def _shorten(self) -> None:
        """Lower the timeout, after the brokers have refused it."""
        if self.timeout < 1.0 or self._options.get("transaction_timeout_ms"):
            raise VoltrackError(
                "cannot start transactions: the brokers' transaction.max.timeout.ms is below "
                "this client's transaction_timeout_ms"
            )
        log.info("the brokers allow no transaction of %.3g s; asking for less", self.timeout)
        self.timeout *= 0.75
        self._longest = self.timeout

    @abc.abstractmethod
    def close(self) -> None: ...
