"""Running the tracker, with its defaults, over a series."""

from collections.abc import Callable
from typing import Any

import numpy as np

from studies.accuracy.data import Series
from voltrack.engine import readings
from voltrack.engine.pool import TrackerPool
from voltrack.engine.settings import ModelSettings
from voltrack.figures.columns import figures
from voltrack.kernels.ensemble.summary import SUMMARY
from voltrack.kernels.numeric.jit import Floats, Records

# It is given the tracker's state before every `HOLD` returns, so it can undo what was learned.
Switch = Callable[[Any], None]
HOLD = 20


def _learn(series: Series, switch: Switch | None, summaries: Records) -> Floats:
    defaults = ModelSettings()
    n = len(series.returns)
    pool = TrackerPool(defaults.refit_every, defaults.seasonal, threads=1)
    columns = np.full(n, pool.put(series.name)), series.returns, series.times, series.ranges
    state = pool.view(series.name)[0]
    step = HOLD if switch else n
    variances = np.empty(n)
    for start in range(0, n, step):
        if switch:
            switch(state)
        rows = slice(start, start + step)
        batch = (column[rows].copy() for column in columns)
        variances[rows], _ = pool.learn(*batch, summaries[rows])
    return variances


def forecasts(series: Series, switch: Switch | None = None) -> Floats:
    """The variance that was forecast for each return."""
    return _learn(series, switch, np.zeros(0, SUMMARY))


def with_figures(series: Series, switch: Switch | None = None) -> tuple[Floats, dict[str, Any]]:
    """The same, and the figures that `voltrack track` gives after each return."""
    summaries = np.zeros(len(series.returns), SUMMARY)
    variances = _learn(series, switch, summaries)
    return variances, figures(readings.complete(summaries, None))
