"""The sorted lowest values of a ring, against sorting the whole ring."""

import numba
import numpy as np
import pytest

from voltrack.kernels.ensemble import tail


@numba.njit
def replace(tails, ring, position, z):
    tail.replace(tails[0], tails[1], ring, position, z)


NOISE = np.random.default_rng(0).standard_normal(3000)
DRIFT = np.linspace(0, 10, 3000)


@pytest.mark.parametrize(
    "values",
    [NOISE, NOISE.round(1), NOISE + DRIFT, NOISE - DRIFT],
    ids=["steady", "ties", "rising", "falling"],
)
def test_the_lowest_values_are_kept_as_the_ring_turns(values):
    tails = np.zeros(2, tail.TAIL)
    ring = np.zeros(500, np.float32)
    ring[0] = values[0]
    tails["lowest"][:, 0] = ring[0], -ring[0]
    tails["count"] = tails["kept"] = 1
    for t in range(1, len(values)):
        replace(tails, ring, t % len(ring), values[t])
        count = min(t + 1, len(ring))
        for side, sign in zip(tails, (1, -1), strict=True):
            kept = side["kept"]
            assert side["count"] == count and kept >= min(count, 101), t
            assert (side["lowest"][:kept] == np.sort(sign * ring[:count])[:kept]).all(), t
