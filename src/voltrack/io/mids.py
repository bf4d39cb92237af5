"""The value that a quote has in a batch, whether from a file or a message."""

import numpy as np

from voltrack.kernels.numeric.jit import Floats


def mids(quotes: Floats) -> Floats:
    """For each row of bid and ask. It is NaN where a side is missing."""
    return np.where((quotes > 0.0).all(axis=1), 0.5 * quotes[:, 0] + 0.5 * quotes[:, 1], np.nan)
