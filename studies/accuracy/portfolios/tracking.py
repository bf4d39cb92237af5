"""Running a `TrackerBank`, with its defaults, over a panel."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from studies.accuracy.portfolios.panels import Panel
from voltrack import TrackerBank
from voltrack.errors import DataWarning
from voltrack.kernels.numeric.jit import Floats
from voltrack.portfolio.risk import PortfolioRisk

LEVEL = 0.01


def banks_before(panel: Panel, days: Iterable[int], first_day: int = 0) -> Iterator[TrackerBank]:
    """Yield one bank again and again, when it has learned all that came before each of `days`."""
    bank = TrackerBank()
    symbols = np.array(panel.symbols, object)
    first_rows = panel.first_rows()
    learned = first_rows[first_day]
    for day in days:
        new = slice(learned, first_rows[day])
        returns = panel.returns[new]
        rows, columns = np.nonzero(~np.isnan(returns))
        times = panel.times[new][rows].astype("datetime64[us]")
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # of halts
            bank.track(symbols[columns], returns[rows, columns], times)
        learned = new.stop
        yield bank


def risk_of(bank: TrackerBank, panel: Panel, values: Floats) -> PortfolioRisk:
    """A book counts even if it has young or stale symbols, so their warnings are hidden."""
    positions = {panel.symbols[column]: float(values[column]) for column in np.flatnonzero(values)}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return bank.portfolio(positions)
