"""The books and the calendar that a soak's instances read."""

import datetime as dt
from pathlib import Path
from typing import NamedTuple

from harness.soak.feed import FIRST_TICK

# Each book has symbols on several partitions. S11 is in no book.
_BOOKS = """portfolio,symbol,value,quantity,limit
long,S0,1000000,,5000
long,S1,,2000,
long,S2,300000,,
long,S3,200000,,
long,S4,,500,
long,S5,100000,,
hedged,S0,500000,,
hedged,S6,-500000,,
hedged,S7,,-1000,
hedged,S8,250000,,
pair,S9,100000,,
pair,S10,-100000,,
"""
_WEEKS = 200  # more than the ticks of a long soak span


class RiskFiles(NamedTuple):
    books: Path
    events: Path

    @property
    def flags(self):
        return ["--portfolios", str(self.books), "--events", str(self.events)]


def _events():
    """Yields rows for each week: news at a time, news on a date, a dividend and a closure."""
    for week in range(_WEEKS):
        days = [FIRST_TICK.date() + dt.timedelta(days=7 * week + day) for day in range(7)]
        symbol = f"S{week % 12}"
        yield f"*,{days[2]}T14:30Z,fomc,"
        yield f"{symbol},{days[3]},earnings,"
        yield f"{symbol},{days[4]},dividend,0.05"
        yield f"S1*,{days[5]}T18:30Z,closed,3"


def write(folder):
    files = RiskFiles(folder / "books.csv", folder / "events.csv")
    files.books.write_text(_BOOKS)
    files.events.write_text("\n".join(["symbol,ts,kind,value", *_events(), ""]))
    return files
