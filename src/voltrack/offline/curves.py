"""Parameter curves over a whole sample, with their bands."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from voltrack import arguments
from voltrack.errors import InputError
from voltrack.kernels.fitting.window import EPANECHNIKOV, TRIANGULAR
from voltrack.kernels.numeric.jit import Floats, Ints
from voltrack.offline import bands
from voltrack.offline.local_quadratic import local_quadratic
from voltrack.offline.smoothing import Smoothing, smoothing_of
from voltrack.terms import term_names

# int K^2 / (int u^2 K)^2, for a density K on [-1, 1]
_PLUG_IN = {EPANECHNIKOV: 15.0, TRIANGULAR: 24.0}
# At this multiple of the bandwidth, a local quadratic is about as precise as a local constant.
_WIDER = 2.0
_LONGEST = 1.5  # the largest half-width, on the log scale, that is used to lengthen an interval


@dataclass(frozen=True)
class Curves:
    """The result of `fit_curves`.

    Each dictionary has an array for each parameter, with a value at each of `positions`. `lower`
    and `upper` cover a single point with the requested probability. `band_lower` and `band_upper`
    cover the whole curve at once with that probability.

    With method="qmle" the bands allow for smoothing bias, so they are not symmetric about `params`.
    `bias` is an estimate of that bias, and is not subtracted from `params`. The bands assume smooth
    curves, and may miss the true curve next to a sudden jump.
    """

    positions: Ints  # positions in the returns, counted from 0
    params: dict[str, Floats]
    std_errors: dict[str, Floats]
    lower: dict[str, Floats]
    upper: dict[str, Floats]
    band_lower: dict[str, Floats]
    band_upper: dict[str, Floats]
    bandwidth: float
    bias: dict[str, Floats]


def _level_derivatives(smoothing: Smoothing, centres: Floats) -> tuple[Floats, Floats]:
    """The variance's first two derivatives, per tick, from a wide local cubic."""
    n = len(smoothing.y)
    bandwidth = min(1.2 * n ** (6 / 7), n)
    cubic = dataclasses.replace(smoothing, two_step=True, degree=3)
    terms = cubic.by_least_squares(bandwidth, centres, np.ones(n))
    return terms[:, 1] / bandwidth, 2.0 * terms[:, 2] / bandwidth**2


def _plug_in(smoothing: Smoothing) -> float:
    """The bandwidth that balances tvARCH(0)'s squared bias and variance, away from the ends."""
    y = smoothing.y
    n = len(smoothing.y)
    centres = smoothing.centres(51)
    level = smoothing.estimate(n / 10, centres)[:, 0]
    spread = np.var(y / np.interp(np.arange(n), centres, level))
    _, curvature = _level_derivatives(smoothing, centres)
    inside = slice(5, -5)
    bend = np.mean(curvature[inside] ** 2) / np.mean(level[inside] ** 2)
    bandwidth = (_PLUG_IN[smoothing.shape] * spread / max(bend, 1e-300)) ** 0.2
    return float(np.clip(round(bandwidth), smoothing.least_bandwidth, n / 2))


def _bias(smoothing: Smoothing, bandwidth: float, centres: Floats) -> Floats:
    """The smoothing bias of tvARCH(0), from each window's own moments, so it holds at the ends."""
    ticks = np.arange(len(smoothing.y))
    power = 2 if smoothing.shape == EPANECHNIKOV else 1
    out = []
    for centre, slope, bend in zip(centres, *_level_derivatives(smoothing, centres), strict=True):
        gaps = (ticks - centre)[np.abs(ticks - centre) < bandwidth]
        weights = 1.0 - np.abs(gaps / bandwidth) ** power
        out.append(np.average(slope * gaps + 0.5 * bend * gaps**2, weights=weights))
    return np.array(out)


def _bias_aware(
    plain: tuple[Floats, Floats], corrected: tuple[Floats, Floats], reach: float, p: int
) -> tuple[Floats, Floats]:
    """The smallest interval, within the bounds, that covers `reach` errors around both estimates.

    `plain` and `corrected` each hold estimates and their errors.

    The errors grow with omega, alpha and 1 - beta. So when the estimate of one of these is too low,
    its error is also too small. The interval is lengthened on that side, as an interval for the
    logarithm would be.
    """
    plain_thetas, plain_errors = plain
    thetas, errors = corrected
    half = reach * errors
    is_beta = np.arange(thetas.shape[1]) > p
    room = np.maximum(np.where(is_beta, 1.0 - thetas, thetas), 1e-12)
    long = half * special.exprel(np.minimum(half / room, _LONGEST))
    lower = np.minimum(plain_thetas - reach * plain_errors, thetas - np.where(is_beta, long, half))
    upper = np.maximum(plain_thetas + reach * plain_errors, thetas + np.where(is_beta, half, long))
    return np.maximum(lower, 0.0), np.minimum(upper, np.where(is_beta, 1.0, np.inf))


def fit_curves(
    returns: Any,
    p: int = 1,
    q: int = 1,
    *,
    method: str | None = None,
    bandwidth: float | str = "cv",
    degree: int = 1,
    kernel: str = "epanechnikov",
    level: float = 0.95,
    points: int = 101,
    resamples: int = 200,
    seed: int = 0,
) -> Curves:
    """Estimate the curves of tvGARCH(p, q), or of tvARCH(p) if q is 0, with a two-sided kernel.

    Parameters
    ----------
    method
        "qmle" is Dahlhaus and Subba Rao's kernel-weighted quasi-likelihood. It is the default when
        q is 0. Its bands also contain the bands of a local quadratic fit, which has little
        smoothing bias. "two_step" is Rohan's local polynomial least squares, and is the default
        otherwise. Its polynomial has this `degree`, and its errors come from this number of
        bootstrap `resamples`. Its bands are too narrow.
    bandwidth
        The number of ticks that the `kernel` ("epanechnikov" or "triangular") reaches to each
        side. "cv" chooses it by cross-validation. "plug-in" chooses it by a formula, and is only
        for tvARCH(0).
    level, points
        The coverage of the bands, and the number of evenly spaced estimates.

    Examples
    --------
    >>> from voltrack.offline import simulate
    >>> returns = simulate(4000, omega=lambda u: 1 + 2 * u, alpha=0.3, seed=1).returns
    >>> curves = fit_curves(returns, p=1, q=0, bandwidth=800, points=5)
    >>> curves.params["omega"][1:4].round(1).tolist()
    [1.5, 1.9, 2.5]
    """
    sample, smoothing = smoothing_of(returns, p, q, method, degree, kernel)
    level = arguments.between("level", level, 0.0, 0.9999)
    centres = smoothing.centres(arguments.whole("points", points, 2))
    is_level = smoothing.size == 1 and not smoothing.two_step
    if not isinstance(bandwidth, str):
        bandwidth = smoothing.checked(bandwidth)
    elif arguments.choice("bandwidth", bandwidth, {"cv": True, "plug-in": False}):
        bandwidth = smoothing.cross_validated()
    elif is_level:
        bandwidth = _plug_in(smoothing)
    else:
        raise InputError('bandwidth="plug-in" is for p=0 and q=0, with method="qmle"')
    resamples = arguments.whole("resamples", resamples, 20)
    seed = arguments.whole("seed", seed, 0, 2**128)
    thetas, errors = smoothing.with_errors(bandwidth, centres, resamples, seed)

    def named(columns: Floats) -> dict[str, Floats]:
        return sample.named(term_names(p, q), columns.T)

    pointwise = float(special.ndtri(0.5 + 0.5 * level))
    whole = bands.critical_value(level, bandwidth / len(sample.returns), smoothing.shape)
    if smoothing.two_step:
        edges = [(thetas - z * errors, thetas + z * errors) for z in (pointwise, whole)]
        bias = {}
    else:
        corrected = local_quadratic(smoothing, _WIDER * bandwidth, centres, thetas)
        edges = [_bias_aware((thetas, errors), corrected, z, p) for z in (pointwise, whole)]
        if is_level:
            bias = named(_bias(smoothing, bandwidth, centres)[:, None])
        else:
            bias = named(thetas - corrected[0])
    (lower, upper), (band_lower, band_upper) = edges
    return Curves(
        centres.astype(np.int64),
        named(thetas),
        named(errors),
        named(lower),
        named(upper),
        named(band_lower),
        named(band_upper),
        bandwidth,
        bias,
    )
