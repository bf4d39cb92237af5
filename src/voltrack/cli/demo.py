"""The command `voltrack demo`."""

import dataclasses
import logging
import urllib.parse
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from voltrack.cli import live, options, wiring

if TYPE_CHECKING:
    from voltrack.engine.ticks import TickBatch

log = logging.getLogger("voltrack")


@click.command()
@click.argument("file", required=False)
@live.rate
@live.portfolios
@options.together(options.showing, options.model, options.calendar)
@options.together(options.capacity, options.reading)
def demo(file: str | None, rate: float | None, **flags: Any) -> None:
    """Run the service with no broker, on a simulated market or on FILE."""
    from voltrack.demo import books, market, pacing, sessions
    from voltrack.engine.calendar import Calendar
    from voltrack.service import live_portfolios, logs, standalone
    from voltrack.service.engines import Engines
    from voltrack.service.file_watcher import FileWatcher
    from voltrack.service.health import advice_log
    from voltrack.service.health.status import Status
    from voltrack.service.http.page_data import PageData
    from voltrack.service.live_calendar import LiveCalendar
    from voltrack.service.live_portfolios import LivePortfolios

    logs.set_up(flags["log_format"] == "json")
    ticks = wiring.read(file, flags, lambda line: log.info("%s", line)).ticks if file else None
    stop = live.stop_on_signals()
    model = live.model(flags)
    engines = Engines(model, flags["max_symbols"])
    status = Status()
    watcher = live.calendar_watcher(flags, status)
    calendar = LiveCalendar(watcher, engines)
    portfolios = live.watched_portfolios(flags, status)
    rounds: Iterator[Sequence[TickBatch]]
    if ticks:
        settings = [model]
        page_data = PageData(engines)
        if portfolios:
            ticks = pacing.in_time_order(ticks)
        rounds = ([batch] for batch in pacing.from_file(ticks, rate, stop))
    else:
        daily = market.Market()
        intraday = sessions.SessionMarket(has_results=True)
        per_year = model.ticks_per_year or market.TICKS_PER_YEAR
        settings = [dataclasses.replace(model, seasonal=False, ticks_per_year=per_year)]
        batches = pacing.from_market(daily, rate or live.SIMULATED_RATE, stop)
        if flags["max_symbols"] >= len(market.SYMBOLS + sessions.SYMBOLS):
            results = Calendar(sessions.scheduled_results())
            settings.append(dataclasses.replace(model, ticks_per_year=None, calendar=results))
            rounds = pacing.with_sessions(batches, intraday)
            if portfolios is None:
                no_file = FileWatcher("portfolios", [], lambda _: books.BOOKS, lambda: None)
                portfolios = LivePortfolios(no_file)
        else:
            rounds = ([batch] for batch in batches)
        truths = dict.fromkeys(market.SYMBOLS, daily.truth)
        truths |= dict.fromkeys(sessions.SYMBOLS, intraday.truth)
        page_data = PageData(engines, None if model.bar else truths, sessions.SYMBOLS[0])
        # The simulated history would log dozens of alarms, and push the address off the screen.
        # The page shows the same alarms.
        advice_log.log.setLevel(logging.ERROR)
        if not flags["portfolios"]:
            live_portfolios.log.setLevel(logging.ERROR)
    with watcher.running(), live.shown(engines, status, page_data, flags, portfolios) as url:
        if len(settings) > 1:
            click.echo(
                f"For a market with sessions, where the day's volatility is not the tick's, open "
                f"{url}/#symbol={sessions.SYMBOLS[0]}"
            )
        if portfolios and portfolios.books:
            link = urllib.parse.urlencode({"portfolio": portfolios.books[0].name})
            click.echo(f"For the risk of a whole portfolio, open {url}/#{link}")
        address = f"Open {url}/ for the live page, and {url}/metrics for Prometheus. Ctrl-C stops."
        click.echo(address)
        standalone.run(
            settings,
            rounds,
            engines,
            status,
            page_data,
            stop,
            calendar,
            portfolios,
            on_learned=lambda: click.echo(address),  # a file's warnings may have hidden it
        )
