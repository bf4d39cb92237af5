"""The papers' Monte Carlo studies, with the figures that the papers report."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voltrack import offline

Floats = NDArray[np.float64]
Design = Mapping[str, Callable[[Floats], Any]]

CONSTANT: Design = {"omega": lambda u: 0.5, "alpha_1": lambda u: 0.2, "beta_1": lambda u: 0.3}
VARYING: Design = {
    "omega": lambda u: 2 * u * (1 - u**2) + 0.1,
    "alpha_1": lambda u: 0.2 * np.cos(2 * np.pi * u) + 0.25,
    "beta_1": lambda u: 2 * u * (1 - u) + 0.2 * u**3,
}
PERSISTENT: Design = {"omega": lambda u: 0.05, "alpha_1": lambda u: 0.1, "beta_1": lambda u: 0.85}
SMOOTH_ARCH: Design = {
    "omega": lambda u: 1.0 + 0.5 * np.sin(np.pi * u),
    "alpha_1": lambda u: 0.3 + 0.15 * np.cos(np.pi * u),
}
ROHAN_SIZES = {500: (0.064, 0.061, 0.056), 300: (0.076, 0.036, 0.052)}
# (shift, speed), and the paper's means of omega, alpha, beta, shift, speed and location
ATV_MEANS = {
    (0.15, 20.0): (0.054, 0.100, 0.791, 0.163, 20.413, 0.500),
    (0.05, 20.0): (0.054, 0.100, 0.791, 0.056, 20.142, 0.503),
    (0.05, 10.0): (0.052, 0.100, 0.791, 0.062, 9.811, 0.515),
}


def draw(design: Design, n: int, seed: int, dof: float | None = None) -> Floats:
    return offline.simulate(n, *design.values(), dof=dof, seed=seed).returns


def rejections(design: Design, n: int, runs: int, dof: float | None = None, **how: Any) -> Floats:
    """How often each parameter's constancy is rejected at 5%."""
    q = len(design) - 2
    tests = (offline.constancy_test(draw(design, n, s, dof), 1, q, s, **how) for s in range(runs))
    return np.mean([np.array(list(test.pvalues.values())) < 0.05 for test in tests], axis=0)


def coverage(design: Design, n: int, runs: int, **how: Any) -> tuple[Floats, Floats]:
    """Returns each parameter's coverage by the pointwise 95% intervals, and by the band."""
    points = []
    bands = []
    for seed in range(runs):
        fit = offline.fit_curves(
            draw(design, n, seed), 1, len(design) - 2, points=41, seed=seed, **how
        )
        truth = {name: curve((fit.positions + 1) / n) for name, curve in design.items()}
        points.append(
            [np.mean((fit.lower[k] <= v) & (v <= fit.upper[k])) for k, v in truth.items()]
        )
        bands.append(
            [np.all((fit.band_lower[k] <= v) & (v <= fit.band_upper[k])) for k, v in truth.items()]
        )
    return np.mean(points, axis=0), np.mean(bands, axis=0)


def atv_means(shift: float, speed: float, runs: int) -> Floats:
    truth = {"omega": 0.05, "alpha_1": 0.1, "beta_1": 0.8}
    truth |= {"shift_1": shift, "speed_1": speed, "location_1": 0.5}
    paths = (offline.simulate_atv(5000, truth, seed=seed).returns for seed in range(runs))
    fits = (offline.fit_atv_garch(path, transitions=1) for path in paths)
    return np.mean([list(fit.params.values()) for fit in fits], axis=0)


def explosive_arch(alpha: float, n: int, runs: int) -> tuple[float, float, float, int]:
    """Fit ARCH(1) with no constraint to simulated paths.

    Returns the mean and the standard deviation of alpha, how often omega is marked as unidentified,
    and the number of paths that overflowed.
    """
    fits = []
    overflows = 0
    for seed in range(runs):
        try:
            returns = offline.simulate(n, 1.0, alpha, burn_in=0, seed=seed).returns
            fits.append(offline.stationarity_test(returns))
        except ValueError:
            overflows += 1
    alphas = [fit.params["alpha_1"] for fit in fits]
    marked = np.mean(["omega" in fit.unidentified for fit in fits])
    return float(np.mean(alphas)), float(np.std(alphas)), float(marked), overflows


def theoretical_spread(alpha: float, n: int) -> float:
    """Returns the standard deviation that theory predicts for the estimate of alpha.

    For an explosive model it is alpha sqrt(2 / n). For a stationary model it comes from the Fisher
    information of one long path.
    """
    if math.log(alpha) - 1.2704 >= 0.0:  # E log z ** 2 for a Gaussian z
        return alpha * math.sqrt(2.0 / n)
    y = offline.simulate(10**6, 1.0, alpha, seed=1).returns ** 2
    slopes = np.array([np.ones(len(y)), y]) / (1.0 + alpha * y)
    return math.sqrt(2.0 * np.linalg.inv(slopes @ slopes.T / len(y))[1, 1] / n)
