"""What the commands that run until they are stopped have in common."""

import contextlib
import logging
import math
import signal
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from voltrack.cli import wiring
from voltrack.cli.options import EXISTING_FILE, flag
from voltrack.cli.values import Positive

if TYPE_CHECKING:
    from voltrack.engine.calendar import Calendar
    from voltrack.engine.settings import ModelSettings
    from voltrack.service.engines import Engines
    from voltrack.service.file_watcher import FileWatcher
    from voltrack.service.health.status import Status
    from voltrack.service.http.page_data import PageData
    from voltrack.service.live_portfolios import LivePortfolios

log = logging.getLogger("voltrack")

_EXCHANGE_SECONDS = 86_400.0  # between reads of the exchanges' calendars, which would run out
SIMULATED_RATE = 20.0
rate = flag(
    "--rate",
    f"Ticks a second. [default: a file at once; {SIMULATED_RATE:g} for each simulated symbol]",
    type=Positive(),
)
portfolios = flag(
    "--portfolios",
    "A file of books, with the columns portfolio, symbol, value or quantity, and limit. It is "
    "read again when it changes.",
    type=EXISTING_FILE,
)


def stop_on_signals() -> threading.Event:
    """The first signal asks the loop to stop, and a second one ends the process."""
    stop = threading.Event()

    def handle(number: int, _: Any) -> None:
        signal.signal(number, signal.SIG_DFL)
        # `stop` is set from another thread, because the interrupted thread may hold its lock.
        threading.Thread(target=stop.set).start()

    signal.signal(signal.SIGINT, handle)
    signal.signal(signal.SIGTERM, handle)
    return stop


def model(flags: wiring.Flags) -> "ModelSettings":
    """The settings without the calendar, which a loop takes from its `calendar_watcher`."""
    return wiring.model(flags | {"events": None, "calendar": ()})


def calendar_watcher(flags: wiring.Flags, status: "Status") -> "FileWatcher[Calendar]":
    """Read the calendar. Raises InputError if it cannot be used."""
    from voltrack.service.file_watcher import FileWatcher

    paths = [str(flags["events"])] if flags["events"] else []
    period = _EXCHANGE_SECONDS if flags["calendar"] else math.inf
    read = wiring.calendar_source(flags).read
    return FileWatcher(
        "calendar",
        paths,
        read,
        status.count_calendar_failure,
        period,
        on_mended=lambda: status.set_file_mended("calendar"),
    )


def watched_portfolios(flags: wiring.Flags, status: "Status") -> "LivePortfolios | None":
    """Read the file of portfolios, if there is one. Raises InputError if it cannot be used."""
    from voltrack.io.portfolios import read_portfolios
    from voltrack.service.file_watcher import FileWatcher
    from voltrack.service.live_portfolios import LivePortfolios

    if not flags["portfolios"]:
        return None
    path = str(flags["portfolios"])
    watcher = FileWatcher(
        "portfolios",
        [path],
        lambda warn: read_portfolios(path, warn),
        lambda: status.count_portfolio_failure("file"),
        on_mended=lambda: status.set_file_mended("portfolios"),
    )
    return LivePortfolios(watcher)


@contextlib.contextmanager
def shown(
    engines: "Engines",
    status: "Status",
    page_data: "PageData",
    flags: wiring.Flags,
    portfolios: "LivePortfolios | None" = None,
) -> Iterator[str]:
    """Start the HTTP server, and compile or load the kernels. Yields the server's URL.

    The file of `portfolios` is watched for as long as the server runs.
    """
    from voltrack.cli import access
    from voltrack.engine.engine import compile_kernels
    from voltrack.kernels.numeric.numba_internals import on_first_compilation
    from voltrack.portfolio import compilation
    from voltrack.service.http import server
    from voltrack.service.http.exporter import ExportSettings

    headline = flags["export_series"] == "headline"
    export = ExportSettings(flags["export_limit"], flags["export_symbols"], headline)
    site = server.Site(engines, status, page_data, export, portfolios)
    watching = portfolios.watcher.running() if portfolios else contextlib.nullcontext()
    host, port = flags["listen"]
    with watching, server.serving(site, host, port, access.from_flags(flags)) as url:
        if warning := access.exposure(flags):
            log.warning("%s", warning)
        with on_first_compilation(lambda: log.info(wiring.COMPILING)):
            compile_kernels()
            if portfolios:
                compilation.compile_kernels()
        yield url
