"""Returns from a GARCH model whose parameters change with every tick."""

import math

from voltrack.kernels.numeric.jit import Floats, kernel


@kernel
def garch_path(
    omega: Floats,
    alpha: Floats,
    leverage: Floats,
    beta: Floats,
    z: Floats,
    first: float,
    returns: Floats,
    variances: Floats,
) -> None:
    """Fill `returns` and `variances` from the innovations `z`.

    Row t of `alpha`, `leverage` and `beta` holds the coefficients of tick t, by lag.

    `leverage` is added to alpha after a fall. `first` stands for values before the sample.
    """
    for t in range(len(z)):
        h = omega[t]
        for i in range(1, alpha.shape[1] + 1):
            if t < i:
                fell = 0.5  # before the sample, a fall is as likely as a rise
                y = first
            else:
                fell = 1.0 if returns[t - i] < 0.0 else 0.0
                y = returns[t - i] * returns[t - i]
            h += (alpha[t, i - 1] + fell * leverage[t, i - 1]) * y
        for j in range(1, beta.shape[1] + 1):
            h += beta[t, j - 1] * (first if t < j else variances[t - j])
        returns[t] = math.sqrt(h) * z[t]
        variances[t] = h
