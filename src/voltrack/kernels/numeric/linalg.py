"""Small dense linear algebra, in place."""

import math

from voltrack.kernels.numeric.jit import Floats, inner
from voltrack.kernels.numeric.simd import WIDTH, fma, load, splat, total

# Each diagonal entry is raised by this share, so that collinear regressors still have a solution.
RIDGE = 1e-10


@inner
def copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inner
def cross_products(rows: Floats, count: int, n: int, out: Floats) -> None:
    """Set out[i, j] to the dot product of rows[i] and rows[j], for i, j < count.

    Each row has n values, and must be padded with zeros to a whole vector.
    """
    top = count - 1
    for i in range(0, count, 3):  # six sums at once are the most that fit in AVX2's registers
        row_0 = rows[i]
        row_1 = rows[min(i + 1, top)]
        row_2 = rows[min(i + 2, top)]
        for j in range(0, min(i + 3, count), 2):
            row_a = rows[j]
            row_b = rows[min(j + 1, top)]
            a0 = a1 = a2 = b0 = b1 = b2 = splat(0.0)
            for t in range(0, n, WIDTH):
                a = load(row_a, t)
                b = load(row_b, t)
                x0 = load(row_0, t)
                x1 = load(row_1, t)
                x2 = load(row_2, t)
                a0 = fma(x0, a, a0)
                a1 = fma(x1, a, a1)
                a2 = fma(x2, a, a2)
                b0 = fma(x0, b, b0)
                b1 = fma(x1, b, b1)
                b2 = fma(x2, b, b2)
            out[i, j] = total(a0)
            out[i + 1, j] = total(a1)
            out[i + 2, j] = total(a2)
            out[i, j + 1] = total(b0)
            out[i + 1, j + 1] = total(b1)
            out[i + 2, j + 1] = total(b2)
    for i in range(count):
        for j in range(i):
            out[j, i] = out[i, j]


@inner
def cholesky(matrix: Floats, free: Floats, k: int, factor: Floats) -> None:
    """Factor the rows and columns of `matrix` where `free` is not 0, into `factor`.

    The diagonal of `factor` holds reciprocals. A diagonal entry is 0 if its row is left out or
    carries no information. `solve` then sets that unknown to 0.
    """
    for i in range(k):
        pivot = matrix[i, i] * (1.0 + RIDGE)
        for j in range(i):
            value = matrix[i, j]
            for m in range(j):
                value -= factor[i, m] * factor[j, m]
            value *= factor[j, j]
            factor[i, j] = value
            pivot -= value * value
        factor[i, i] = 1.0 / math.sqrt(pivot) if free[i] != 0.0 and pivot > 0.0 else 0.0


@inner
def solve(factor: Floats, k: int, x: Floats) -> None:
    """Replace the right-hand side `x` by the solution."""
    for i in range(k):
        value = x[i]
        for j in range(i):
            value -= factor[i, j] * x[j]
        x[i] = value * factor[i, i]
    for i in range(k - 1, -1, -1):
        value = x[i]
        for j in range(i + 1, k):
            value -= factor[j, i] * x[j]
        x[i] = value * factor[i, i]
