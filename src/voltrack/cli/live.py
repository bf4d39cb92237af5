"""What the commands that run until they are stopped have in common."""

import contextlib
import logging
import math
import signal
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from voltrack.cli import wiring
from voltrack.cli.options import flag
from voltrack.cli.values import Positive

if TYPE_CHECKING:
    from voltrack.engine.calendar import Calendar
    from voltrack.engine.settings import ModelSettings
    from voltrack.service.engines import Engines
    from voltrack.service.file_watcher import FileWatcher
    from voltrack.service.health.status import Status
    from voltrack.service.http.page_data import PageData

log = logging.getLogger("voltrack")

_EXCHANGE_SECONDS = 86_400.0  # between reads of the exchanges' calendars, which would run out
SIMULATED_RATE = 20.0
rate = flag(
    "--rate",
    f"Ticks a second. [default: a file at once; {SIMULATED_RATE:g} for each simulated symbol]",
    type=Positive(),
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
    return FileWatcher("calendar", paths, read, status.count_calendar_failure, period)


@contextlib.contextmanager
def shown(
    engines: "Engines", status: "Status", page_data: "PageData", flags: wiring.Flags
) -> Iterator[str]:
    """Start the HTTP server, and compile or load the kernels. Yields the server's URL."""
    from voltrack.engine.engine import compile_kernels
    from voltrack.kernels.numeric.numba_internals import on_first_compilation
    from voltrack.service.http import server
    from voltrack.service.http.exporter import ExportSettings

    headline = flags["export_series"] == "headline"
    export = ExportSettings(flags["export_limit"], flags["export_symbols"], headline)
    with server.serving(server.Site(engines, status, page_data, export), *flags["listen"]) as url:
        with on_first_compilation(lambda: log.info(wiring.COMPILING)):
            compile_kernels()
        yield url
