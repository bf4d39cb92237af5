"""The distribution of a smooth curve's largest standardised error, in Fan and Zhang's form.

With b the bandwidth as a share of the sample, and L = sqrt(-2 log b):

    P(L (max |z| - d) < x) -> exp(-2 exp(-x)),    d = L + log(int K'^2 / (4 pi int K^2)) / L
"""

import math

from scipy import special

from voltrack.kernels.fitting.window import EPANECHNIKOV, TRIANGULAR

_ROUGHNESS = {EPANECHNIKOV: 2.5, TRIANGULAR: 3.0}  # int K'^2 / int K^2
# The largest b that is used. Above it the limit is inaccurate, and the critical value rises again.
_WIDEST = 0.35


def _constants(share: float, shape: int) -> tuple[float, float]:
    root = math.sqrt(-2.0 * math.log(min(share, _WIDEST)))
    return root, root + math.log(_ROUGHNESS[shape] / (4.0 * math.pi)) / root


def critical_value(level: float, share: float, shape: int) -> float:
    """The half-width, in standard errors, of a band that covers the whole curve at `level`."""
    root, centre = _constants(share, shape)
    simultaneous = centre + (math.log(2.0) - math.log(-math.log(level))) / root
    return max(simultaneous, float(special.ndtri(0.5 + 0.5 * level)))


def pvalue(largest: float, share: float, shape: int) -> float:
    root, centre = _constants(share, shape)
    return -math.expm1(-2.0 * math.exp(-root * (largest - centre)))
