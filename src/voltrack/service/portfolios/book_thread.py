"""The thread that reads the portfolio topic, and works out the figures of all the books."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence

import msgspec
import numpy as np

from voltrack.errors import StateError, VoltrackError
from voltrack.figures.books import BookReading, read_book
from voltrack.io import epochs
from voltrack.kernels.limits import SECOND
from voltrack.portfolio.backtest import Backtest
from voltrack.portfolio.books import Book, BookRisk, symbols_of
from voltrack.service.health.status import Status
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.follower import Follower
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Message, Partition
from voltrack.service.live_portfolios import Assessor, LivePortfolios, ShownBook
from voltrack.service.portfolios import records
from voltrack.service.portfolios.records import Key, Kind
from voltrack.service.portfolios.table import Incomplete, Marginals, Table, Unreadable
from voltrack.service.settings import ServiceSettings

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0
_REFRESH_SECONDS = 10.0  # with no new record, a symbol can still become stale
_FLOOD_SECONDS = 1.0  # how long an unbroken flow of records may delay the figures
# The thread competes with learning. So it works for at most this share of the time, unless that
# would delay the figures by more than a checkpoint interval.
_MOST_SHARE = 0.2
_SETTLING_SECONDS = 5.0  # the time that instances get to agree, besides two checkpoint intervals
_BOOK_HEADERS = [("voltrack-kind", b"portfolio")]


class BookThread:
    """Runs from the moment that this instance is to export the books, until `stop`.

    The counts of a backtest are shown only after they have been read back from the topic. They are
    then committed, so no later exporter can show lower ones.
    """

    def __init__(
        self,
        connection: Connection,
        settings: ServiceSettings,
        live: LivePortfolios,
        status: Status,
        inputs: Callable[[], list[Partition]],
        max_record: int,
    ) -> None:
        self._connection = connection
        self._settings = settings
        self._live = live
        self._status = status
        self._inputs = inputs
        self._max_record = max_record
        self._stop = threading.Event()
        self._is_topic_new = threading.Event()
        self._lock = threading.Lock()  # for `_outgoing`, and so that nothing is shown after `stop`
        self._outgoing: dict[tuple[str, bytes | None], Message] = {}  # the latest of each key
        self._has_new_score = False

        # Only the thread uses the rest.
        self._assessor = Assessor()
        self._committed: dict[str, Backtest] = {}
        self._sent: dict[tuple[str, bytes | None], bytes | None] = {}
        self._risks: list[BookRisk] = []
        self._unsettled_since = math.inf
        self._logged_trouble: str | None = None
        threading.Thread(target=self._run, name="books", daemon=True).start()

    def take_new_score(self) -> bool:
        """Return whether a newly scored day has been queued since the last call."""
        with self._lock:
            has_new_score = self._has_new_score
            self._has_new_score = False
        return has_new_score

    def take_messages(self) -> list[Message]:
        """Return the backtests and the books' forecasts that have changed since the last call."""
        with self._lock:
            messages = list(self._outgoing.values())
            self._outgoing = {}
        return messages

    def start_afresh(self) -> None:
        """Read from the start and write each backtest again, because the topic is a new one."""
        self._is_topic_new.set()

    def stop(self) -> None:
        """Stop exporting at once. The thread itself ends a moment later."""
        with self._lock:
            self._stop.set()
            self._live.show([])

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self._follow()
            except Exception as error:  # no fault of the books may end the service
                if self._stop.is_set():
                    return
                self._give_up(str(error) if isinstance(error, VoltrackError) else repr(error))
                self._stop.wait(_RETRY_SECONDS)

    def _is_running(self) -> bool:
        return not (self._stop.is_set() or self._is_topic_new.is_set())

    def _follow(self) -> None:
        self._is_topic_new.clear()
        self._sent = {}
        started = time.monotonic()
        table = Table(self._settings.group)
        place = Partition(self._settings.portfolio_topic_name, 0)
        with contextlib.closing(Follower(self._connection, place)) as follower:
            with contextlib.closing(Topics(self._connection)) as topics:
                # This end is past any open transaction, which may hold a former exporter's counts.
                end = topics.end(*place)
            while self._is_running() and follower.position() < end:
                for record in follower.poll():
                    table.add(record.key, record.value)
            if self._is_running():
                log.info(
                    "read the portfolio topic to its end in %.2f s", time.monotonic() - started
                )
                self._read_backtests(table)
                self._keep_up(follower, table)

    def _keep_up(self, follower: Follower, table: Table) -> None:
        books: tuple[Book, ...] | None = None  # those that were last assessed
        changes: set[Kind | None] = set()
        assessed_at = time.monotonic()
        rest_until = -math.inf
        while self._is_running():
            polled = follower.poll()
            changes |= {table.add(record.key, record.value) for record in polled}
            started = time.monotonic()
            if started < rest_until or (polled and started < assessed_at + _FLOOD_SECONDS):
                continue
            is_due = (
                bool(changes - {Kind.BACKTEST})
                or books is not self._live.books
                or started > assessed_at + _REFRESH_SECONDS
            )
            if not (is_due or changes):
                continue
            self._read_backtests(table)
            if is_due:
                books = self._live.books
                self._assess(books, table)
                assessed_at = started
            self._show()
            changes = set()
            seconds = time.monotonic() - started
            self._status.count_portfolio_work("assess", seconds)
            rest_until = started + min(seconds / _MOST_SHARE, self._settings.checkpoint_interval)

    def _read_backtests(self, table: Table) -> None:
        for name, data in table.take_backtests().items():
            try:
                state = records.decode_backtest(data)
            except StateError as error:
                log.error("the backtest of the book %r starts again, as %s", name, error)
                self._status.count_portfolio_failure("assess")
                continue
            self._committed[name] = Backtest.from_state(state)
            # A backtest that is already running is at least as new as its record.
            self._assessor.backtests.setdefault(name, Backtest.from_state(state))

    def _assess(self, books: Sequence[Book], table: Table) -> None:
        try:
            found = table.marginals(self._inputs())
        except Incomplete as error:
            self._risks = []
            if isinstance(error, Unreadable) or self._has_waited():
                self._give_up(str(error))
            return
        if not self._is_settled(books, found):
            return
        now = round(time.time() * SECOND)
        scored_before = self._scored_days()
        self._risks = self._assessor.assess(books, found.symbols, found.rows, now)
        messages = [message for latest in self._risks for message in self._messages(latest)]
        with self._lock:
            self._outgoing |= {(message.topic, message.key): message for message in messages}
            self._has_new_score |= self._scored_days() > scored_before

    def _scored_days(self) -> int:
        return sum(backtest.scored_days for backtest in self._assessor.backtests.values())

    def _is_settled(self, books: Sequence[Book], found: Marginals) -> bool:
        """Whether to assess now. After an edit, the instances first get time to read the file."""
        digest = records.digest_of(symbols_of(books))
        others = [partition for partition, held in found.digests.items() if held != digest]
        if not others:
            self._unsettled_since = math.inf
            if self._logged_trouble:
                log.info("the books have all that they need again")
            self._logged_trouble = None
        elif self._has_waited():
            self._report_trouble(
                f"the owner of {others[0]} has published for another file of portfolios, so "
                "positions may be missing. Give every instance the same file"
            )
        else:
            return False
        return True

    def _has_waited(self) -> bool:
        self._unsettled_since = min(self._unsettled_since, time.monotonic())
        patience = 2 * self._settings.checkpoint_interval + _SETTLING_SECONDS
        return time.monotonic() - self._unsettled_since > patience

    def _give_up(self, reason: str) -> None:
        self._risks = []
        self._show()
        self._report_trouble(f"no book is exported for now: {reason}")

    def _report_trouble(self, line: str) -> None:
        self._status.count_portfolio_failure("assess")
        if line != self._logged_trouble:
            log.warning("%s", line)
        self._logged_trouble = line

    def _messages(self, latest: BookRisk) -> Iterator[Message]:
        """Yield a book's backtest and its forecast, each only if it has changed."""
        settings = self._settings
        name = latest.book.name
        backtest = self._assessor.backtests[name]
        key = Key(Kind.BACKTEST, records.source_of(settings.group), name)
        messages = [records.message(settings, key, records.encode_backtest(backtest.state()))]
        if settings.forecast_topic:
            messages.append(_forecast(settings.forecast_topic, read_book(latest, backtest)))
        for message in messages:
            place = (message.topic, message.key)
            if self._sent.get(place) == message.value:
                continue
            self._sent[place] = message.value
            if len(message.value or b"") > self._max_record:  # it would fail every checkpoint
                log.error("a record of the book %r is too large for topic %r", name, message.topic)
                self._status.count_portfolio_failure("assess")
            else:
                yield message

    def _saved(self, name: str) -> Backtest:
        return self._committed.get(name) or Backtest()

    def _show(self) -> None:
        books = [ShownBook.of(latest, self._saved(latest.book.name)) for latest in self._risks]
        with self._lock:
            if not self._stop.is_set():
                self._live.show(books)


def _forecast(topic: str, book: BookReading) -> Message:
    """A book's record has no field `symbol`, and has a key and a header that mark it."""
    fields = {"portfolio": book.name, **book.figures, **book.symbols}
    fields["contributions"] = book.contributions
    if book.figures["ts"] is not None:
        fields["ts"] = str(epochs.to_text(np.array([book.figures["ts"]]))[0])
    key = f"portfolio:{book.name}".encode()
    return Message(topic, key, msgspec.json.encode(fields), None, _BOOK_HEADERS)
