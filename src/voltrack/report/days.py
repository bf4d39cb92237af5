"""The trading days of an intraday series: each one's return, and the forecast at its start."""

from typing import Any

import numpy as np

from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.numeric.jit import Ints

RISKS = ("value_at_risk", "expected_shortfall")
# A return and its forecasts. `gain` is the QLIKE saved so far, compared with an EWMA.
SCORED = np.dtype(
    [("time", "i8"), ("return", "f8"), ("variance", "f8"), ("gain", "f8")]
    + [(name, "f8", len(LEVELS)) for name in RISKS]
)


def scored_days(ticks: TickBatch, settings: ModelSettings, code: int, rows: Any) -> Any:
    """A row of `SCORED` for each day in one symbol's backtest. `rows` are those of its `Finding`.

    The summaries show when a day was scored. They do not show the day's return or its start,
    because part of a day may have been left out before it. So this function tracks the symbol
    again, and reads the state at the end of each day.
    """
    counts = np.maximum.accumulate(rows["days"])
    firsts = rows[np.diff(counts, prepend=0) > 0]  # the first row after each scored day
    own: Ints = np.flatnonzero(ticks.codes == code)
    pieces = np.split(own, np.searchsorted(own, firsts["position"]))[:-1]
    engine = Engine(settings)
    days = np.zeros(len(firsts), SCORED)
    for i, piece in enumerate(pieces):
        engine.learn(ticks[piece])
        state: Any = engine.copy_of(ticks.symbols[code])
        time = state["clock"]["time"][0]
        day = state["daily"][0]
        variance = day["risk"]["variance"]
        total = day["today"]["sum"] + day["pending"]
        risks = (day["risk"][name] * np.sqrt(variance) for name in RISKS)
        days[i] = time, total, variance, firsts["daily_gain"][i], *risks
    return days
