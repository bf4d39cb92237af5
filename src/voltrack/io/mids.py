"""The mid price of quotes, for both files and messages."""

import numpy as np

from voltrack.kernels.numeric.jit import Floats


def mids(quotes: Floats) -> Floats:
    """Return the mid of each row of bid and ask, or NaN where a side is missing."""
    has_both_sides = (quotes > 0.0).all(axis=1)
    return np.where(has_both_sides, 0.5 * quotes[:, 0] + 0.5 * quotes[:, 1], np.nan)
