"""The service's loop with no broker, for the demo."""

import logging
import threading
from collections.abc import Iterable, Sequence

from voltrack.engine.calendar import Calendar
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.service.engines import Engines
from voltrack.service.health.advice_log import AdviceLog
from voltrack.service.health.status import Status, refused_ticks
from voltrack.service.http.page_data import WATCHED, PageData
from voltrack.service.live_calendar import LiveCalendar

log = logging.getLogger(__name__)


def run(
    settings: Sequence[ModelSettings],
    rounds: Iterable[Sequence[TickBatch]],
    engines: Engines,
    status: Status,
    page_data: PageData,
    stop: threading.Event,
    calendar: LiveCalendar,
) -> None:
    """Learn the rounds, and then wait until `stop` is set.

    Each of `settings` gets an engine, and each round has one batch for each engine. An engine
    has the events of its settings, and also those of `calendar`.
    """
    own = [Engine(one) for one in settings]
    for number, engine in enumerate(own):
        engines.add(number, engine)
    _set_calendar(own, calendar.in_force)
    status.set_ready()
    advice = AdviceLog()
    for batches in rounds:
        status.beat()
        if calendar.update():
            _set_calendar(own, calendar.in_force)
        learned = [
            (ticks, engine.learn(ticks, admit=engines.admit))
            for engine, ticks in zip(own, batches, strict=True)
        ]
        for ticks, outcome in reversed(learned):  # so that the tick age is the first engine's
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
    if not stop.is_set():
        log.info("learned all %d returns; the page stays up until Ctrl-C", status.learned)
    while not stop.wait(1.0):
        status.beat()
        if calendar.update():
            _set_calendar(own, calendar.in_force)


def _set_calendar(engines: Iterable[Engine], calendar: Calendar) -> None:
    for engine in engines:
        engine.set_calendar(Calendar([*engine.settings.calendar.events, *calendar.events]))
