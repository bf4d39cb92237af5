"""The data behind the live page.

Trackers keep no history of their parameters. It is recorded here, for the few symbols being looked
at, and starts from the buffer learned again by a new tracker.
"""

import collections
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from voltrack.engine import readings
from voltrack.engine.figures import figures
from voltrack.engine.pool import TrackerPool, settings_of
from voltrack.io import epochs
from voltrack.kernels.ensemble.members import BUFFER, WITH_CURVES
from voltrack.kernels.numeric.jit import Floats, Ints, Records
from voltrack.service.http import snapshots
from voltrack.service.registry import Registry
from voltrack.terms import term_names

WATCHED = 50  # symbols
_POINTS, _SPACING = 300, 25  # on a curve, and the fewest ticks between them
_RETURNS = 400
_LISTED = 200
_COLUMNS = ("volatility", "annualized_volatility", "value_at_risk_1pct", "ticks", "ready")

# A symbol's true "volatility", "omega", "alpha_1" and "beta_1" at these tick numbers.
Truth = Callable[[str, Ints], dict[str, Floats]]


class _Point(NamedTuple):
    """The members' parameters at one tick."""

    tick: int
    time: int
    theta: Floats
    errors: Floats
    relearned: bool


def _point(state: Records, skipped: int = 0, relearned: bool = False) -> _Point:
    summary, detail = (rows[0] for rows in readings.describe(state, [0]))
    tick, time = int(summary["ticks"]) + skipped, int(summary["time"])
    return _Point(tick, time, detail["theta"], detail["errors"], relearned)


def _relearn(state: Records) -> list[_Point]:
    pool = TrackerPool(*settings_of(state), threads=1)
    slot, buffer, points = pool.put(""), readings.buffer_of(state[0]), []
    skipped = int(state["ticks"][0]) - len(buffer.returns)
    for start in range(0, len(buffer.returns) - _SPACING, _SPACING):
        part = slice(start, start + _SPACING)
        pool.learn(np.full(_SPACING, slot), buffer.returns[part], buffer.times[part])
        # Early fits on a cut buffer are far noisier than the live tracker's were.
        if pool.view("")["ready"][0] and (not skipped or start >= BUFFER // 4):
            points.append(_point(pool.view(""), skipped, relearned=skipped > 0))
    return points


def _volatilities(buffer: readings.Buffer) -> Floats:
    """The forecast for each return. A zero return does not show it, and takes the one before."""
    known = buffer.standardised != 0.0
    latest = np.maximum.accumulate(np.where(known, np.arange(len(known)), 0))
    ratio = np.divide(buffer.returns, buffer.standardised, np.full(len(known), np.nan), where=known)
    return np.asarray(ratio[latest])


class PageData:
    """The answers to the page's requests, and the recorded curves of the symbols being watched."""

    def __init__(self, registry: Registry, truth: Truth | None = None) -> None:
        self._registry, self._truth = registry, truth
        self._lock = threading.Lock()
        self._curves: collections.OrderedDict[str, list[_Point]] = collections.OrderedDict()

    def listing(self, search: str, order: str, descending: bool) -> dict[str, Any]:
        everything = snapshots.symbols(self._registry)
        matching = [symbol for symbol in everything if search.casefold() in symbol.casefold()]
        found = snapshots.figures_of(self._registry, matching)
        columns, rows = figures(found.summaries), np.arange(len(found.symbols))
        if order in _COLUMNS:
            keys = columns[order].astype(float)
            rows = np.argsort(-keys if descending else keys, kind="stable")
        elif descending:
            rows = rows[::-1]
        return {
            "total": len(everything),
            "found": len(rows),
            "rows": [
                {"symbol": found.symbols[i]} | {name: columns[name][i].item() for name in _COLUMNS}
                for i in rows[:_LISTED]
            ],
        }

    def record(self, symbol: str) -> tuple[Records, list[_Point]] | None:
        """Add the present parameters to a symbol's curves. Gives its state, and the curves."""
        with self._lock:
            if (state := snapshots.tracker_of(self._registry, symbol)) is None:
                return None
            points, now = self._curves.pop(symbol, []), _point(state)
            if not points or not 0 <= now.tick - points[-1].tick <= BUFFER // 2:
                points = _relearn(state)
            if not state["ready"][0]:
                return state, []
            curves = points if points and points[-1].tick == now.tick else [*points, now]
            is_due = not points or now.tick - points[-1].tick >= _SPACING
            self._curves[symbol] = curves[-_POINTS:] if is_due else points
            if len(self._curves) > WATCHED:
                self._curves.popitem(last=False)
            return state, curves

    def detail(self, symbol: str) -> dict[str, Any] | None:
        if (recorded := self.record(symbol)) is None:
            return None
        state, points = recorded
        _, summaries, details = snapshots.figures_of(self._registry, [symbol])
        if not len(summaries):
            return None
        buffer, last = readings.buffer_of(state[0]), slice(-_RETURNS, None)
        ticks = np.arange(1 - len(buffer.returns), 1)[last] + int(state["ticks"][0])
        curve_ticks = np.array([point.tick for point in points], np.int64)
        truth = self._truth(symbol, curve_ticks) if self._truth else {}
        models = {
            member.name: {
                term: {
                    "value": [float(point.theta[m, i]) for point in points],
                    "error": [float(point.errors[m, i]) for point in points],
                    "truth": truth[term].tolist() if truth and member.q else None,
                }
                for i, term in enumerate(term_names(member.p, member.q))
            }
            for m, member in WITH_CURVES
        }
        return {
            "symbol": symbol,
            "figures": {name: cells[0].item() for name, cells in figures(summaries).items()},
            "scored": int(summaries["scored"][0]),
            "weights": {n: m.weight for n, m in readings.members_of(details[0]).items()},
            "returns": {
                "tick": ticks.tolist(),
                "time": epochs.to_text(buffer.times[last]),
                "value": buffer.returns[last].tolist(),
                "volatility": _volatilities(buffer)[last].tolist(),
                "truth": self._truth(symbol, ticks)["volatility"].tolist() if self._truth else None,
            },
            "curves": {
                "tick": curve_ticks.tolist(),
                "time": epochs.to_text(np.array([point.time for point in points], np.int64)),
                "relearned": sum(point.relearned for point in points),
                "models": models,
            },
        }
