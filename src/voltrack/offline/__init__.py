"""Whole-sample fits, bands, tests and simulators.

Each function takes an array, a list or a series of returns, in any unit. Too few returns, or
constant ones, raise `InputError`. A bandwidth is in ticks, and is how far the kernel reaches to
each side. The result classes are made by these functions only.

Each fit is the best from a few starts. Where one shock rules a sample, the likelihood has several
peaks, and a higher one may be missed. It is usually at alpha = 0 and beta near 1, which is a trend
and not GARCH.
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
