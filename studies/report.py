"""Simulations of the report's bands, its fits to intraday returns, and its backtests."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from studies.papers import Design, Floats, draw
from voltrack import offline
from voltrack.kernels.ensemble.time.summer_time import CHANGES
from voltrack.kernels.limits import DAY, HOUR, MINUTE
from voltrack.kernels.numeric.jit import Ints
from voltrack.offline.coverage import christoffersen, mcneil_frey
from voltrack.offline.pattern import daily_pattern

SWINGING: Design = {
    "omega": lambda u: 0.05,
    "alpha_1": lambda u: 0.1 + 0.06 * np.sin(2 * np.pi * u),
    "beta_1": lambda u: 0.82 - 0.06 * np.sin(2 * np.pi * u),
}
STEP: Design = {
    "omega": lambda u: np.where(u < 0.5, 0.05, 0.15),
    "alpha_1": lambda u: 0.08,
    "beta_1": lambda u: 0.87,
}
BARS = 78  # of five minutes, in a session
_FIRST_DAY = 19_359  # Monday, 2 January 2023


class BandStudy(NamedTuple):
    """For each parameter: how often the bands cover, and their median widths."""

    pointwise: Floats
    simultaneous: Floats
    width: Floats
    band_width: Floats


def bands(design: Design, runs: int, dof: float | None = None, points: int = 101) -> BandStudy:
    """Study the bands of the report's main curves, on paths of 4,000 returns."""
    n = 4000
    rows = []
    for seed in range(runs):
        fit = offline.fit_curves(draw(design, n, seed, dof), method="qmle", points=points)
        u = (fit.positions + 1) / n
        truth = np.array([np.broadcast_to(curve(u), u.shape) for curve in design.values()])
        low, high, band_low, band_high = (
            np.array(list(edge.values()))
            for edge in (fit.lower, fit.upper, fit.band_lower, fit.band_upper)
        )
        rows.append(
            [
                ((low <= truth) & (truth <= high)).mean(axis=1),
                ((band_low <= truth) & (truth <= band_high)).all(axis=1),
                np.median(high - low, axis=1),
                np.median(band_high - band_low, axis=1),
            ]
        )
    return BandStudy(*np.mean(rows, axis=0)[:2], *np.median(rows, axis=0)[2:])


def sessions(days: int, seed: int, dof: float | None = None) -> tuple[Floats, Ints, Floats]:
    """GARCH(0.05, 0.90) in New York's hours, with a fixed pattern: returns, times and factors."""
    dates = np.array([d for d in range(2 * days + 7) if d % 7 < 5][:days]) + _FIRST_DAY
    at, _, moves = CHANGES[CHANGES[:, 1] == 0].T
    summer = np.cumsum(moves)[np.searchsorted(at, dates * DAY) - 1]
    opens = dates * DAY + 14 * HOUR + 30 * MINUTE - summer
    times = (opens[:, None] + 5 * MINUTE * np.arange(1, BARS + 1)).ravel()
    u = np.linspace(0.0, 1.0, BARS)
    factors = np.tile(0.4 + 4.0 * np.exp(-10.0 * u) + 1.5 * np.exp(-12.0 * (1.0 - u)), (days, 1))
    factors[1:, 0] = np.where(np.diff(dates) > 1, 30.0, 20.0)
    garch = offline.simulate(days * BARS, 0.05, 0.05, 0.9, dof=dof, seed=seed).returns
    return 1e-3 * garch * np.sqrt(factors.ravel()), times, factors.ravel()


def intraday_fit(days: int, seed: int, dof: float | None, adjusted: bool) -> list[float]:
    """Alpha, beta, whether the long-run variance is finite, and whether any curve "changed"."""
    returns, times, _ = sessions(days, seed, dof)
    if adjusted and (pattern := daily_pattern(returns, times)):
        returns = returns / np.sqrt(pattern.factors)
    fit = offline.stationarity_test(returns, q=1)
    test = offline.constancy_test(returns, seed=seed, method="qmle", resamples=59)
    is_finite = fit.long_run_variance is not None
    has_changed = min(test.pvalues.values()) < 0.05
    return [fit.params["alpha_1"], fit.params["beta_1"], is_finite, has_changed]


def independence_rejections(n: int, level: float, after: float, runs: int) -> float:
    """Returns how often Christoffersen's test rejects at 5%.

    Breaches come at the rate `level`, but with probability `after` just after another breach.
    """
    calm = level * (1.0 - after) / (1.0 - level)
    draws = np.random.default_rng(0).random((n, runs))
    hits = np.zeros((n + 1, runs), bool)
    for t in range(n):
        hits[t + 1] = draws[t] < np.where(hits[t], after, calm)
    return float(np.mean([christoffersen(run) < 0.05 for run in hits[1:].T]))


def shortfall_rejections(n: int, dof: float, excess: float, runs: int) -> float:
    """Returns how often McNeil and Frey's test rejects at 5%.

    The losses follow Student's t. Their true 2.5% shortfall is `excess` times the stated one.
    """
    risk = stats.t.isf(0.025, dof)
    shortfall = stats.t.pdf(risk, dof) / 0.025 * (dof + risk**2) / (dof - 1.0)
    losses = np.random.default_rng(0).standard_t(dof, (runs, n))
    ratios = (excess * run[run > risk] / shortfall for run in losses)
    return float(np.mean([mcneil_frey(run) < 0.05 for run in ratios]))
