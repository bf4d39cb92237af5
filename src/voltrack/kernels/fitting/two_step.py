"""Rohan's two-step local polynomial least squares for tvGARCH(p, q).

Step 1 estimates the variances with a tvARCH of high order. Step 2 regresses y on a constant, the
lags of y and the lags of those variances.
"""

import math
from typing import NamedTuple

from voltrack.kernels.fitting.window import fill_weights
from voltrack.kernels.fitting.workspace import Workspace
from voltrack.kernels.numeric import simd
from voltrack.kernels.numeric.jit import Floats, inlined, inner
from voltrack.kernels.numeric.linalg import cholesky, copy, cross_products, solve
from voltrack.kernels.numeric.simd import WIDTH, fma, load, splat, store


class Smoother(NamedTuple):
    """A local polynomial of `degree`, under a kernel that covers `bandwidth` ticks each way."""

    bandwidth: float
    degree: int
    shape: int


def columns_needed(n: int, p: int, q: int, degree: int) -> int:
    """The workspace columns that both steps need on n observations."""
    return (1 + max(pilot_order(n, p), p + q)) * (degree + 1) + 1


@inlined
def _pilot_order(n: int, p: int) -> int:
    return max(int(math.log(n) + 0.5), p + 1)


def pilot_order(n: int, p: int) -> int:
    """The order of step 1: about log n. It must exceed p, or step 2 would be collinear."""
    return int(_pilot_order.py_func(n, p))  # type: ignore[attr-defined]


@inner
def local_fit(
    work: Workspace, n: int, p: int, q: int, centre: float, smoother: Smoother, counts: Floats
) -> None:
    """Regress y on 1, p lags of y and q lags of h around `centre`, into `work.solution`.

    The first 1 + p + q entries are the curves' values at `centre`. `counts` holds the bootstrap
    weight of each observation, padded to a whole vector, or is empty.
    """
    first = max(max(p, q), int(centre - smoother.bandwidth))
    size = max(min(n, int(centre + smoother.bandwidth) + 2) - first, 0)
    fill_weights(work.weight, size, centre - first, smoother.bandwidth, smoother.shape)
    base = 1 + p + q
    rows = work.design
    origin = work.lead + first
    k = base * (smoother.degree + 1)
    for t in range(0, size, WIDTH):
        w = load(work.weight, t)
        root = simd.sqrt(w * load(counts, first + t) if len(counts) else w)
        u = simd.ramp(first + t - centre) * (1.0 / smoother.bandwidth)
        store(rows[k], t, root * load(work.y, origin + t))
        store(rows[0], t, root)
        for i in range(1, p + 1):
            store(rows[i], t, root * load(work.y, origin + t - i))
        for j in range(1, q + 1):
            store(rows[p + j], t, root * load(work.h, origin + t - j))
        for i in range(base, k):
            store(rows[i], t, load(rows[i - base], t) * u)
    cross_products(rows, k + 1, size, work.gram)
    for i in range(k):
        work.free[i] = 1.0
        work.solution[i] = work.gram[k, i]
    cholesky(work.gram, work.free, k, work.factor)
    solve(work.factor, k, work.solution)


@inner
def pilot_variances(
    work: Workspace, n: int, p: int, pieces: int, smoother: Smoother, counts: Floats
) -> None:
    """Run step 1, and write its variances to `work.h`.

    The tvARCH is fitted at the ends of `pieces` equal stretches, and its coefficients are
    interpolated in between. With n - 1 pieces that is the paper's fit at every observation.
    """
    order = _pilot_order(n, p)
    lead = work.lead
    left = work.step
    right = work.trial
    span = (n - 1) / pieces
    local_fit(work, n, order, 0, 0.0, smoother, counts)
    copy(work.solution, right, order + 1)
    done = 0
    for piece in range(1, pieces + 1):
        copy(right, left, order + 1)
        local_fit(work, n, order, 0, piece * span, smoother, counts)
        copy(work.solution, right, order + 1)
        end = n if piece == pieces else int(piece * span) + 1
        for t in range(done, end, WIDTH):
            from_left = splat(left[0])
            from_right = splat(right[0])
            for i in range(1, order + 1):
                lagged = load(work.y, lead + t - i)
                from_left = fma(lagged, left[i], from_left)
                from_right = fma(lagged, right[i], from_right)
            share = simd.ramp(t - (piece - 1) * span) * (1.0 / span)
            store(work.h, lead + t, fma(share, from_right - from_left, from_left))
        done = end
    store(work.h, lead + n, splat(0.0))
