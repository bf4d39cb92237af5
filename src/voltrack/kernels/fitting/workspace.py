"""Scratch memory for refits, so that kernels need not allocate and symbols need not store it."""

import math
import threading
from typing import NamedTuple

import numpy as np

from voltrack.kernels.numeric.jit import Floats
from voltrack.kernels.numeric.simd import WIDTH


class Workspace(NamedTuple):
    """The arrays that a fit works in. Nothing in them outlives a kernel call.

    In `y`, `down` and `h`, observation t sits at `lead + t`, after room for lags.
    """

    lead: int
    y: Floats  # squared (or absolute) returns, divided by a scale
    down: Floats  # y where the return was negative, else 0
    h: Floats  # fitted variances
    weight: Floats
    returns: Floats  # a window of signed returns, oldest first
    design: Floats  # one regressor a row
    gram: Floats  # cross-products; after a likelihood pass, the information matrix
    curvature: Floats  # that matrix, as the search has corrected it
    factor: Floats  # Cholesky factor
    gradient: Floats
    last_gradient: Floats
    solution: Floats
    step: Floats
    free: Floats  # 1 where a parameter is off its bounds
    trial: Floats
    theta: Floats  # the estimate being worked on
    candidate: Floats  # another starting point
    lower: Floats
    upper: Floats


def _aligned_zeros(rows: int, columns: int) -> Floats:
    """A matrix that starts on a 64-byte cache line, so that a vector load needs only one line."""
    raw = np.zeros(rows * columns + WIDTH)
    bytes_to_skip = -raw.ctypes.data % 64
    start = bytes_to_skip // raw.itemsize
    return raw[start : start + rows * columns].reshape(rows, columns)


def allocate(length: int, columns: int) -> Workspace:
    """Room for `length` observations, and as many lags or regressors as `columns`."""
    lead = math.ceil((columns + 1) / WIDTH) * WIDTH
    padded = lead + (length // WIDTH + 2) * WIDTH
    size = columns + 4  # room for a target row, and for `cross_products` to take 3 rows at a time
    rows = _aligned_zeros(5 + size, padded)
    series = rows[:5]  # the fields from `y` to `returns`
    design = rows[5:]
    matrices = np.zeros((3, size, size))  # from `gram` to `factor`
    vectors = np.zeros((10, size))  # from `gradient` to `upper`
    return Workspace._make((lead, *series, design, *matrices, *vectors))


_local = threading.local()
_KEPT_CELLS = 1_000_000


def borrow(length: int, columns: int) -> Workspace:
    """Return this thread's workspace, enlarged if necessary. A very large one is not kept."""
    had_length, had_columns, work = getattr(_local, "held", (0, 0, None))
    if work is not None and length <= had_length and columns <= had_columns:
        return work
    wide_length = max(length, had_length)
    wide_columns = max(columns, had_columns)
    if wide_length * wide_columns > _KEPT_CELLS:
        return allocate(length, columns)
    work = allocate(wide_length, wide_columns)
    _local.held = (wide_length, wide_columns, work)
    return work
