"""The two estimators of parameter curves, and the choice of their bandwidth.

A bandwidth is the number of ticks that the kernel reaches to each side.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from voltrack import arguments
from voltrack.errors import InputError
from voltrack.kernels.fitting import samples
from voltrack.kernels.fitting.filters import varying_variances
from voltrack.kernels.fitting.likelihood import Model
from voltrack.kernels.fitting.two_step import Smoother, columns_needed, pilot_order
from voltrack.kernels.fitting.window import EPANECHNIKOV, TRIANGULAR
from voltrack.kernels.fitting.workspace import borrow
from voltrack.kernels.numeric.jit import Floats, call
from voltrack.kernels.numeric.simd import WIDTH
from voltrack.offline.garch import usual_starts
from voltrack.offline.sample import Sample, model_of, sample_of

# There is no flat kernel, because its curves are too rough for the theory of the bands.
KERNELS = {"epanechnikov": EPANECHNIKOV, "triangular": TRIANGULAR}
_PILOT_SHARE = 5 / 6  # the bandwidth of step 1, as a share of the bandwidth of step 2
_FOLDS = 5
_CANDIDATES = 9


@dataclass(frozen=True)
class Smoothing:
    """A sample, with the model and the local estimator that produce its curves."""

    y: Floats  # squared returns, of mean 1
    model: Model
    two_step: bool
    degree: int
    shape: int

    @property
    def size(self) -> int:
        return 1 + self.model.p + self.model.q

    @property
    def least_bandwidth(self) -> float:
        """The smallest bandwidth at which the one-sided window at either end can be fitted."""
        is_long = self.two_step and self.model.q
        size = 1 + pilot_order(len(self.y), self.model.p) if is_long else self.size
        return 3.0 * size * (self.degree + 1)

    def centres(self, count: int) -> Floats:
        return np.linspace(0.0, len(self.y) - 1.0, min(count, len(self.y))).round()

    def by_qmle(self, bandwidth: float, centres: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """Estimates and their errors, with a row for each centre."""
        thetas, errors = np.empty((2, len(centres), self.size))
        work = borrow(len(self.y), self.size + 2)
        smoother = Smoother(float(bandwidth), 0, self.shape)
        starts = usual_starts(self.model)
        call(
            samples.local_qmle,
            work,
            self.y,
            counts,
            self.model,
            smoother,
            centres,
            starts,
            thetas,
            errors,
        )
        return thetas, errors

    def by_least_squares(self, bandwidth: float, centres: Floats, counts: Floats) -> Floats:
        """Values, then derivatives times bandwidth ** k / k!, with a row for each centre."""
        n = len(self.y)
        p = self.model.p
        q = self.model.q
        out = np.empty((len(centres), self.size * (self.degree + 1)))
        pilot = Smoother(_PILOT_SHARE * bandwidth, self.degree, self.shape)
        smoother = Smoother(float(bandwidth), self.degree, self.shape)
        pieces = min(math.ceil(6 * n / pilot.bandwidth), n - 1)
        work = borrow(n, columns_needed(n, p, q, self.degree))
        padded = np.pad(counts, (0, WIDTH))
        call(
            samples.two_step_curves,
            work,
            self.y,
            padded,
            self.model,
            pilot,
            pieces,
            smoother,
            centres,
            out,
        )
        return out

    def estimate(self, bandwidth: float, centres: Floats, counts: Floats | None = None) -> Floats:
        counts = np.ones(len(self.y)) if counts is None else counts
        if self.two_step:
            return self.by_least_squares(bandwidth, centres, counts)[:, : self.size]
        return self.by_qmle(bandwidth, centres, counts)[0]

    def with_errors(
        self, bandwidth: float, centres: Floats, resamples: int, seed: int
    ) -> tuple[Floats, Floats]:
        """Estimates and their standard errors, with a row for each centre.

        The QMLE's errors come from Dahlhaus and Subba Rao's Theorem 3. The two-step errors come
        from a bootstrap, which repeats both steps under multinomial weights.
        """
        n = len(self.y)
        generator = np.random.default_rng(seed)
        if not self.two_step:
            return self.by_qmle(bandwidth, centres, np.ones(n))
        draws = (np.bincount(generator.integers(n, size=n), minlength=n) for _ in range(resamples))
        again = [self.estimate(bandwidth, centres, counts.astype(float)) for counts in draws]
        return self.estimate(bandwidth, centres), np.std(again, axis=0, ddof=1)

    def cross_validated(self) -> float:
        """The bandwidth whose curves best forecast blocks of returns that they did not see."""
        n = len(self.y)
        folds = np.arange(n) // (2 * (self.model.p + 2)) % _FOLDS
        # A local constant with a wider window forecasts equally well, but its bias is larger than
        # its bands allow for.
        most = max(n / 2 if self.degree else n / 5, self.least_bandwidth)
        least = min(max(3.0 * self.least_bandwidth, n / 50), most)
        candidates = np.geomspace(least, most, _CANDIDATES).round()
        losses = [
            sum(self._held_out(bandwidth, folds == f) for f in range(_FOLDS))
            for bandwidth in candidates
        ]
        return float(candidates[int(np.argmin(losses))])

    def _held_out(self, bandwidth: float, unseen: Any) -> float:
        """QLIKE of the unseen returns, with the curves brought within bounds."""
        n = len(self.y)
        p = self.model.p
        centres = self.centres(math.ceil(3 * n / bandwidth) + 1)
        curves = np.maximum(self.estimate(bandwidth, centres, 1.0 - unseen), 0.0)
        curves[:, 1 + p :] /= np.maximum(curves[:, 1 + p :].sum(axis=1, keepdims=True), 1.0)
        thetas = np.column_stack([np.interp(np.arange(n), centres, curve) for curve in curves.T])
        h = np.empty(n)
        call(varying_variances, self.y, thetas, p, 1.0, h)
        h = np.maximum(h[unseen], 0.05 * np.quantile(self.y[self.y > 0.0], 0.5))
        return float(np.sum(np.log(h) + self.y[unseen] / h))

    def checked(self, bandwidth: Any) -> float:
        bandwidth = arguments.between("bandwidth, in ticks,", bandwidth, 0.0, math.inf)
        if bandwidth < self.least_bandwidth:
            raise InputError(
                f"bandwidth is in ticks, and must be at least {self.least_bandwidth:g} for this "
                f"model, not {bandwidth:g}"
            )
        return min(bandwidth, 1e9)


def smoothing_of(
    returns: Any, p: int, q: int, method: str | None, degree: int, kernel: str
) -> tuple[Sample, Smoothing]:
    model = model_of(p, q)
    degree = arguments.whole("degree", degree, 0, 3)
    methods = {"qmle": False, "two_step": True}
    two_step = model.q > 0 if method is None else arguments.choice("method", method, methods)
    if not two_step:
        degree = 0  # the QMLE is a local constant
    sample = sample_of(returns, 2 * (1 + model.p + model.q) * (degree + 1))
    shape = arguments.choice("kernel", kernel, KERNELS)
    return sample, Smoothing(sample.returns**2, model, two_step, degree, shape)
