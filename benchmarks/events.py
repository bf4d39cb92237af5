"""What a calendar gains on real series: firms' results, the Federal Reserve, and holidays.

    python -m benchmarks.events DATA

DATA holds earnings.csv (symbol, date, kind), fomc.csv (the same), panels/daily/us_large.csv.gz (a
column of closes for each stock) and intraday/*.csv.gz. It needs the extra `calendars`.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from studies import alerts, events
from studies.tables import table
from voltrack.engine.calendar import Calendar
from voltrack.io.events.source import CalendarSource
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file
from voltrack.kernels.limits import DAY

_EXCHANGES = {"TQQQ": "XNYS", "PETR4": "BVMF", "ITUB4": "BVMF", "NIFTY": "XBOM"}


def _results(folder: Path) -> None:
    rows = []
    for name, shift in (("The true dates", 0), ("The dates 30 days later", 30)):
        found = pd.DataFrame(events.results(folder, shift))
        cells = [f"{found.gain.median():+.4f}", f"{(found.gain < 0).sum()} of {len(found)}"]
        rates = (found.window_before, found.window, found.other_before, found.other)
        rows.append([name, *cells, *(f"{rate.mean():.2%}" for rate in rates)])
    header = ["Calendar", "QLIKE", "Won", "Window, without", "Window, with"]
    table("Firms' results", [*header, "Other days, without", "Other days, with"], rows)


def _decisions(folder: Path) -> None:
    rows = []
    for name in ("EURUSD", "SPXUSD", "XAUUSD", "USDJPY", "NIFTY"):
        found = events.decisions(folder, name)
        rows.append([name, found.days, f"{found.on_those_days:+.3f}", f"{found.overall:+.4f}"])
    table("The Federal Reserve", ["Series", "Decisions", "Those days", "All days"], rows)


def _stale(folder: Path) -> None:
    rows = []
    for name, code in _EXCHANGES.items():
        ticks = read_file(str(folder / "intraday" / f"{name}.csv.gz"), FileFormat()).ticks
        calendars = Calendar(), CalendarSource(exchanges=(code,)).read(print)
        without, firing = (alerts.evaluate(ticks, calendar) for calendar in calendars)
        shares = (alerts.share_of_days(ticks, one, alerts.STALE) for one in (without, firing))
        dates = np.unique(firing.minutes[firing.rules[alerts.STALE]] // DAY).astype("datetime64[D]")
        rows.append([name, code, *(f"{share:.1%}" for share in shares), " ".join(map(str, dates))])
    table("The stale rule", ["Series", "Calendar", "Without", "With", "Dates left"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    folder = parser.parse_args().data
    for show in (_results, _decisions, _stale):
        show(folder)


if __name__ == "__main__":
    main()
