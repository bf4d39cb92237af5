"""The data behind the live page.

A tracker keeps no history of its parameters. This module records that history for the few symbols
that someone is looking at. To fill in the earlier time, a new tracker learns the symbol's buffer.
The volatilities and the change alarm cannot be filled in, because the buffer holds neither months
of days nor the bars' ranges.
"""

import collections
import math
import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from voltrack.engine import readings
from voltrack.engine.engine import Readings
from voltrack.engine.pool import TrackerPool, settings_of
from voltrack.figures.columns import all_figures, figures
from voltrack.figures.figure import fields_of
from voltrack.io import epochs
from voltrack.kernels.ensemble.calendar.events import NO_EVENTS
from voltrack.kernels.ensemble.changes import THRESHOLD
from voltrack.kernels.ensemble.members import BUFFER, WITH_CURVES
from voltrack.kernels.ensemble.time.trading_days import SHORTEST_DAY
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints, Records
from voltrack.service.engines import Engines
from voltrack.service.http import lookup
from voltrack.terms import term_names

WATCHED = 50  # symbols
_CLIPPED = 10.0  # the largest standardised return that the buffer keeps
_POINTS, _SPACING = 300, 25  # on a curve, and the fewest ticks between them
_RETURNS = 400
_LISTED = 200
_COLUMNS = (
    "daily_annualized_volatility",
    "daily_value_at_risk_1pct",
    "volatility",
    "annualized_volatility",
    "value_at_risk_1pct",
    "ticks",
    "ready",
    "halted",
)

# A symbol's true "volatility" at these tick numbers, and those that it has of "omega", "alpha_1",
# "beta_1" and "daily_annualized_volatility".
Truth = Callable[[str, Ints], dict[str, Floats]]


class _Point(NamedTuple):
    """The members' parameters at one tick, and the figures that are only known if seen live."""

    tick: int
    time: int
    theta: Floats
    errors: Floats
    relearned: bool
    of_day: float = math.nan
    of_tick: float = math.nan
    statistic: float = math.nan
    change: readings.Change | None = None


def _point(summaries: Records, details: Records, skipped: int = 0) -> _Point:
    tick = int(summaries["ticks"][0]) + skipped
    time = int(summaries["time"][0])
    return _Point(tick, time, details["theta"][0], details["errors"][0], skipped > 0)


def _live_point(now: Readings) -> _Point:
    return _point(now.summaries, now.details)._replace(
        of_day=readings.daily_annualized(now.summaries).item(),
        of_tick=readings.annualized(now.summaries).item(),
        statistic=now.summaries["change_statistic"].item(),
        change=readings.last_change(now.summaries[0]),
    )


def _relearn(state: Records, events: Records) -> list[_Point]:
    """The curves over the buffer. With `events`, a scheduled move does not bend them."""
    pool = TrackerPool(*settings_of(state), threads=1)
    slot = pool.put("", events=events)
    buffer = readings.buffer_of(state[0])
    points = []
    skipped = readings.count_of_returns(state[0]) - len(buffer.returns)
    for start in range(0, len(buffer.returns) - _SPACING, _SPACING):
        part = slice(start, start + _SPACING)
        pool.learn(np.full(_SPACING, slot), buffer.returns[part], buffer.times[part])
        # Early fits on a cut buffer are far noisier than the live tracker's were.
        if pool.view("")["ready"][0] and (not skipped or start >= BUFFER // 4):
            points.append(_point(*pool.describe([""]), skipped))
    return points


def _volatilities(buffer: readings.Buffer) -> Floats:
    """The forecast for each return. A zero or clipped one hides it, and takes the one before."""
    known = (buffer.standardised != 0.0) & (np.abs(buffer.standardised) < _CLIPPED)
    latest = np.maximum.accumulate(np.where(known, np.arange(len(known)), 0))
    ratio = np.divide(buffer.returns, buffer.standardised, np.full(len(known), np.nan), where=known)
    return np.asarray(ratio[latest])


def _kind_of_day(state: Any, summary: Any) -> str:
    """Where the day's figures come from, or why there are none."""
    if summary["tick_is_day"]:
        return "tick"
    if summary["daily_variance"] > 0.0:
        return "forecast"
    if summary["ticks"] and summary["time"] == NO_TIME:
        return "untimed"
    return "sparse" if state["clock"]["usual"] >= SHORTEST_DAY else "waiting"


def _listed(values: Floats | None) -> list[float] | None:
    return None if values is None else list(values.tolist())


class PageData:
    """The answers to the page's requests, and the recorded curves of the symbols being watched.

    The demo gives `truths` by symbol, and a symbol `with_sessions` for the page to point to.
    With such a symbol the market is simulated, so all of its returns are decimal.
    """

    def __init__(
        self,
        engines: Engines,
        truths: Mapping[str, Truth] | None = None,
        with_sessions: str | None = None,
    ) -> None:
        self._engines = engines
        self._truths = truths or {}
        self._with_sessions = with_sessions
        self._lock = threading.Lock()
        self._curves: collections.OrderedDict[str, list[_Point]] = collections.OrderedDict()

    def _is_decimal(self, symbol: str) -> bool:
        """Whether the returns are known to be decimal. Given returns could be in any unit."""
        return self._with_sessions is not None or lookup.is_from_prices(self._engines, symbol)

    def _events_of(self, symbol: str) -> Records:
        """The symbol's events in the calendar. Its tracker's own schedule may lack past ones."""
        holders = [engine for engine in self._engines.all() if symbol in engine]
        return holders[0].calendar.schedule_for(symbol) if holders else NO_EVENTS

    def listing(self, search: str, order: str, descending: bool) -> dict[str, Any]:
        everything = lookup.symbols(self._engines)
        matching = [symbol for symbol in everything if search.casefold() in symbol.casefold()]
        found = lookup.figures_of(self._engines, matching, lookup.now())
        columns = figures(found.summaries)
        rows = np.arange(len(found.symbols))
        if order in _COLUMNS:
            # Symbols that lack a day's figure come last, in the order of the tick's.
            keys = np.array([columns[order.removeprefix("daily_")], columns[order]], float)
            rows = np.lexsort(-keys if descending else keys)
        elif descending:
            rows = rows[::-1]
        return {
            "total": len(everything),
            "found": len(rows),
            "with_sessions": self._with_sessions if self._with_sessions in everything else None,
            "rows": [
                {"symbol": found.symbols[i], "is_decimal": self._is_decimal(found.symbols[i])}
                | {name: columns[name][i].item() for name in _COLUMNS}
                for i in rows[:_LISTED]
            ],
        }

    def record(self, symbol: str) -> tuple[Records, Readings, list[_Point]] | None:
        """Add the present to a symbol's curves. Returns its state, its figures and the curves."""
        with self._lock:
            state = lookup.tracker_of(self._engines, symbol, time := lookup.now())
            found = lookup.figures_of(self._engines, [symbol], time)
            if state is None or not found.symbols:
                return None
            points = self._curves.pop(symbol, [])
            now = _live_point(found)
            if not points or not 0 <= now.tick - points[-1].tick <= BUFFER // 2:
                points = _relearn(state, self._events_of(symbol))
            if not state["ready"][0]:
                return state, found, []
            curves = points if points and points[-1].tick == now.tick else [*points, now]
            is_due = not points or now.tick - points[-1].tick >= _SPACING
            self._curves[symbol] = curves[-_POINTS:] if is_due else points
            if len(self._curves) > WATCHED:
                self._curves.popitem(last=False)
            return state, found, curves

    def detail(self, symbol: str) -> dict[str, Any] | None:
        if (recorded := self.record(symbol)) is None:
            return None
        state, (_, summaries, details), points = recorded
        buffer = readings.buffer_of(state[0])
        last = slice(-_RETURNS, None)
        ticks = np.arange(1 - len(buffer.returns), 1)[last] + int(summaries["ticks"][0])
        curve_ticks = np.array([point.tick for point in points], np.int64)
        truth_at: Truth = self._truths.get(symbol, lambda symbol, ticks: {})
        truth = truth_at(symbol, curve_ticks)
        models = {
            member.name: {
                term: {
                    "value": [float(point.theta[m, i]) for point in points],
                    "error": [float(point.errors[m, i]) for point in points],
                    "truth": _listed(truth.get(term)) if member.q else None,
                }
                for i, term in enumerate(term_names(member.p, member.q))
            }
            for m, member in WITH_CURVES
        }
        columns = all_figures(fields_of(summaries, details))
        return {
            "symbol": symbol,
            "is_decimal": self._is_decimal(symbol),
            "figures": {name: epochs.to_cells(cells)[0] for name, cells in columns.items()},
            "day": _kind_of_day(state[0], summaries[0]),
            "scored": int(summaries["scored"][0]),
            "window": int(details["adaptive_window"][0]),
            "threshold": THRESHOLD,
            "changes": [c._asdict() for c in dict.fromkeys(p.change for p in points) if c],
            "weights": {n: m.weight for n, m in readings.members_of(details[0]).items()},
            "returns": {
                "tick": ticks.tolist(),
                "time": epochs.to_text(buffer.times[last]),
                "value": buffer.returns[last].tolist(),
                "volatility": _volatilities(buffer)[last].tolist(),
                "truth": _listed(truth_at(symbol, ticks).get("volatility")),
            },
            "curves": {
                "tick": curve_ticks.tolist(),
                "time": epochs.to_text(np.array([point.time for point in points], np.int64)),
                "relearned": sum(point.relearned for point in points),
                "models": models,
                "statistic": [point.statistic for point in points],
                "annualized": {
                    "day": [point.of_day for point in points],
                    "tick": [point.of_tick for point in points],
                    "truth": _listed(truth.get("daily_annualized_volatility")),
                },
            },
        }
