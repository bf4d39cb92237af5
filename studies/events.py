"""The tracker with and without a calendar of real events. A negative difference is a gain."""

import datetime as dt
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from studies.accuracy.scoring import FIRST, losses
from voltrack.engine.calendar import Calendar, Event
from voltrack.engine.engine import Engine, Outcome
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import SECOND

_FIRST_DAY = 500  # the first daily return that is scored


class Stock(NamedTuple):
    """One stock's change in QLIKE, and the rates at which its one-day 1% VaR was breached.

    The window is the date of each event and the next trading day. "Before" is with no calendar.
    """

    gain: float
    window_before: float
    window: float
    other_before: float
    other: float


class Decisions(NamedTuple):
    """The change in the next bar's QLIKE, on the days of the decisions and on all days."""

    days: int
    on_those_days: float
    overall: float


def _with_and_without(times: Any, prices: Any, events: Iterable[Event]) -> tuple[Outcome, Outcome]:
    ticks = TickBatch.of(["A"], 0, times, prices, True)
    known, blind = (
        Engine(ModelSettings(calendar=calendar)).learn(ticks, summarise=True)
        for calendar in (Calendar(events), Calendar())
    )
    return known, blind


def _differences(known: Outcome, blind: Outcome, first: int) -> Any:
    squares = known.returns[first:] ** 2
    return losses(squares, known.variances[first:]) - losses(squares, blind.variances[first:])


def _breaches(outcome: Outcome, first: int) -> Any:
    return -outcome.returns[first:] > outcome.summaries["daily_value_at_risk"][first - 1 : -1, 0]


def results(folder: Path, shift_days: int = 0, every: int = 1) -> Iterator[Stock]:
    """Yields each stock, or every nth, scored from its first event or its 500th return."""
    panel = pd.read_csv(folder / "panels" / "daily" / "us_large.csv.gz", index_col=0)
    stocks = list(pd.read_csv(folder / "earnings.csv").groupby("symbol"))
    for symbol, rows in stocks[::every]:
        closes = panel[symbol].dropna()
        times = closes.index.to_numpy().astype("datetime64[us]").astype(np.int64)
        dates = (dt.date.fromisoformat(date) + dt.timedelta(shift_days) for date in rows.date)
        events = [Event.at("A", date, "earnings") for date in dates]
        known, blind = _with_and_without(times, closes.to_numpy(), events)

        days = np.searchsorted(known.times, [event.time for event in events])
        first = max(int(days.min()), _FIRST_DAY)
        is_window = np.isin(np.arange(first, len(known.times)), [days, days + 1])
        rates = (
            _breaches(outcome, first)[part].mean()
            for part in (is_window, ~is_window)
            for outcome in (blind, known)
        )
        yield Stock(_differences(known, blind, first).mean(), *rates)


def decisions(folder: Path, series: str) -> Decisions:
    """The Federal Reserve's decisions, at 14:00 in New York, on a series of 5-minute closes."""
    zone = "America/New_York"
    dates = pd.to_datetime(pd.read_csv(folder / "fomc.csv").date)
    moments = (dates + pd.Timedelta(hours=14)).dt.tz_localize(zone)
    bars = pd.read_csv(folder / "intraday" / f"{series}.csv.gz")
    events = [Event.at("*", moment, "fomc") for moment in moments]
    known, blind = _with_and_without(bars.ts.to_numpy() * SECOND, bars.close.to_numpy(), events)

    local = pd.to_datetime(known.times[FIRST:], unit="us", utc=True).tz_convert(zone)
    days = local.tz_localize(None).normalize()
    is_decision = days.isin(dates)
    differences = _differences(known, blind, FIRST)
    count = days[is_decision].nunique()
    return Decisions(count, differences[is_decision].mean(), differences.mean())
