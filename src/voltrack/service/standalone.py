"""The service's loop with no broker, for the demo."""

import itertools
import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from voltrack.engine.calendar import Calendar
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import NO_TIME
from voltrack.portfolio.risk import date_of
from voltrack.service.engines import Engines
from voltrack.service.health.advice_log import AdviceLog
from voltrack.service.health.status import Status, refused_ticks
from voltrack.service.http.page_data import WATCHED, PageData
from voltrack.service.live_calendar import LiveCalendar
from voltrack.service.live_portfolios import LivePortfolios

log = logging.getLogger(__name__)

_BOOK_SECONDS = 0.5  # between two updates of the books within one date


class _BookUpdates:
    """Updates the books at the end of each date, and regularly in between.

    A backtest scores only the VaRs that were published. The update at each date's end lets it
    score a history that is learned at once.
    """

    def __init__(self, portfolios: LivePortfolios | None, engines: Engines) -> None:
        self._portfolios = portfolios
        self._engines = engines
        self._dates: dict[Engine, int] = {}  # of the last tick that each engine was given
        self._due = time.monotonic() + _BOOK_SECONDS

    def by_date(self, engine: Engine, ticks: TickBatch) -> Iterator[TickBatch]:
        """Yield the ticks one date at a time. The engine must learn each part before the next."""
        if self._portfolios is None or not len(ticks) or (ticks.times == NO_TIME).any():
            yield ticks
            return
        dates = date_of(ticks.times)
        starts = np.flatnonzero(np.diff(dates)) + 1
        for start, end in zip([0, *starts], [*starts, len(ticks)], strict=True):
            date = int(dates[start])
            if date > self._dates.get(engine, date):
                self.update()
            self._dates[engine] = date
            yield ticks[start:end]

    def update_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.update()

    def update(self) -> None:
        if self._portfolios is not None:
            self._portfolios.update_from(self._engines)
        self._due = time.monotonic() + _BOOK_SECONDS


def run(
    settings: Sequence[ModelSettings],
    rounds: Iterable[Sequence[TickBatch]],
    engines: Engines,
    status: Status,
    page_data: PageData,
    stop: threading.Event,
    calendar: LiveCalendar,
    portfolios: LivePortfolios | None,
    on_learned: Callable[[], object],
) -> None:
    """Learn the rounds, call `on_learned`, and then wait until `stop` is set.

    Each of `settings` gets an engine, and each round has one batch for each engine. An engine
    has the events of its settings, and also those of `calendar`.
    """
    own = [Engine(one) for one in settings]
    for number, engine in enumerate(own):
        engines.add(number, engine)
    _set_calendar(own, calendar.in_force)
    status.set_ready()
    advice = AdviceLog()
    books = _BookUpdates(portfolios, engines)
    for batches in rounds:
        status.beat()
        if calendar.update():
            _set_calendar(own, calendar.in_force)
        learned = [
            [(day, engine.learn(day, admit=engines.admit)) for day in books.by_date(engine, ticks)]
            for engine, ticks in zip(own, batches, strict=True)
        ]
        books.update_if_due()
        # The first engine comes last, so that the tick age is that engine's.
        for ticks, outcome in itertools.chain(*reversed(learned)):
            status.count_records(len(ticks))
            status.count_ticks(ticks, outcome)
            advice.add(ticks, outcome)
            for position, reason in refused_ticks(outcome):
                status.count_rejection(reason)
                log.warning("rejected a tick of %r: %s", ticks.symbol_at(position), reason)
        if len(engines) <= WATCHED:
            for ticks in batches:
                for symbol in ticks.distinct_symbols():
                    page_data.record(symbol)
    books.update()
    if not stop.is_set():
        log.info("learned all %d returns; the page stays up until Ctrl-C", status.learned)
        on_learned()
    while not stop.wait(1.0):
        status.beat()
        if calendar.update():
            _set_calendar(own, calendar.in_force)
        books.update()


def _set_calendar(engines: Iterable[Engine], calendar: Calendar) -> None:
    for engine in engines:
        engine.set_calendar(Calendar([*engine.settings.calendar.events, *calendar.events]))
