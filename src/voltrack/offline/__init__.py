"""Whole-sample fits, bands, tests and simulators.

Each function takes an array, a list or a series of returns, in any unit. It raises `InputError` if
the returns are too few, or constant. A bandwidth is the number of ticks that the kernel reaches to
each side. Only these functions create the result classes.

Each fit is the best result from a few starting points. When one shock dominates a sample, the
likelihood has several peaks, and the fit may miss a higher peak. That peak is usually at alpha = 0
and beta near 1, where the model describes a trend and is no longer a GARCH.
"""

from voltrack.offline.atv import AtvGarchFit, LMTest, fit_atv_garch
from voltrack.offline.constancy import ConstancyTest, constancy_test
from voltrack.offline.curves import Curves, fit_curves
from voltrack.offline.garch import GarchFit, fit_garch
from voltrack.offline.simulation import Simulation, simulate, simulate_atv
from voltrack.offline.stationarity import StationarityTest, stationarity_test

__all__ = [
    "AtvGarchFit",
    "ConstancyTest",
    "Curves",
    "GarchFit",
    "LMTest",
    "Simulation",
    "StationarityTest",
    "constancy_test",
    "fit_atv_garch",
    "fit_curves",
    "fit_garch",
    "simulate",
    "simulate_atv",
    "stationarity_test",
]
