"""Kernel weights, and the loading of returns from a ring buffer into a workspace."""

from voltrack.kernels.fitting.workspace import Workspace
from voltrack.kernels.numeric import simd
from voltrack.kernels.numeric.jit import Floats, inlined, inner
from voltrack.kernels.numeric.simd import WIDTH, Lanes, load, splat, store, total

FLAT = 0
TRIANGULAR = 1
EPANECHNIKOV = 2
SHAPES = {"flat": FLAT, "triangular": TRIANGULAR, "epanechnikov": EPANECHNIKOV}

# The values before a window are set to the mean of this many of its first values.
_PRESAMPLE = 20


@inlined
def _shape_at(shape: int, u: Lanes) -> Lanes:
    distance = simd.absolute(u)
    if shape == FLAT:
        return simd.if_positive(1.0 - distance, 1.0, 0.0)
    if shape == TRIANGULAR:
        return simd.maximum(1.0 - distance, 0.0)
    return simd.maximum(1.0 - u * u, 0.0)


@inner
def fill_weights(weight: Floats, n: int, centre: float, bandwidth: float, shape: int) -> None:
    """Set weight[t] = K((t - centre) / bandwidth) for t < n, and pad with zeros. K(0) is 1."""
    rate = 1.0 / bandwidth
    for t in range(0, n, WIDTH):
        store(weight, t, _shape_at(shape, simd.ramp(t - centre) * rate))
    store(weight, n, splat(0.0))


@inner
def fill_presample(work: Workspace, value: float) -> None:
    """Set the squared returns and variances from before the first observation."""
    for i in range(work.lead):
        work.y[i] = work.h[i] = value
        work.down[i] = 0.5 * value


@inner
def load_window(work: Workspace, ring: Floats, ticks: int, n: int, squared: bool) -> float:
    """Load the last n of `ticks` returns, squared or absolute, divided by their mean.

    Returns that mean. If it is 0 there is nothing to fit.
    """
    y = work.y
    down = work.down
    lead = work.lead
    first = (ticks - n) % len(ring)
    before_wrap = min(n, len(ring) - first)
    older = ring[first:]
    newer = y[lead + before_wrap :]
    into = y[lead:]
    for t in range(before_wrap):
        into[t] = older[t]
    for t in range(n - before_wrap):
        newer[t] = ring[t]
    store(y, lead + n, splat(0.0))

    sums = splat(0.0)
    for t in range(lead, lead + n, WIDTH):
        r = load(y, t)
        sums = sums + (r * r if squared else simd.absolute(r))
    scale = total(sums) / n
    if not scale > 1e-300:
        return 0.0
    for t in range(lead, lead + n + 1, WIDTH):
        r = load(y, t)
        size = (r * r if squared else simd.absolute(r)) * (1.0 / scale)
        store(y, t, size)
        store(down, t, simd.if_positive(r, 0.0, size))

    start = 0.0
    count = min(n, _PRESAMPLE)
    for t in range(count):
        start += y[lead + t]
    fill_presample(work, start / count)
    return scale


@inner
def smallest_positive(work: Workspace, n: int) -> float:
    """The smallest y that is not zero, but at most 1."""
    least = splat(1.0)
    for t in range(work.lead, work.lead + n, WIDTH):
        y = load(work.y, t)
        least = simd.minimum(least, simd.if_positive(y, y, 1.0))
    for _ in range(WIDTH - 1):
        least = simd.minimum(least, simd.lag(least, least))
    return float(total(least) / WIDTH)
