"""Small dense linear algebra, in place."""

import math

from voltrack.kernels.jit import Floats, inner
from voltrack.kernels.simd import WIDTH, fma, load, splat, total

# Added to the diagonal, relative to it, so that collinear regressors still give an answer.
RIDGE = 1e-10


@inner
def copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inner
def cross_products(rows: Floats, count: int, n: int, out: Floats) -> None:
    """out[i, j] = rows[i] . rows[j] for i, j < count. Rows are zero from n to a whole vector."""
    for i in range(count):
        row = rows[i]
        for j in range(0, i + 1, 4):
            a, b, c, d = rows[j], rows[min(j + 1, i)], rows[min(j + 2, i)], rows[min(j + 3, i)]
            sum_a = sum_b = sum_c = sum_d = splat(0.0)
            for t in range(0, n, WIDTH):
                x = load(row, t)
                sum_a = fma(x, load(a, t), sum_a)
                sum_b = fma(x, load(b, t), sum_b)
                sum_c = fma(x, load(c, t), sum_c)
                sum_d = fma(x, load(d, t), sum_d)
            out[i, j], out[i, j + 1] = total(sum_a), total(sum_b)
            out[i, j + 2], out[i, j + 3] = total(sum_c), total(sum_d)
    for i in range(count):
        for j in range(i):
            out[j, i] = out[i, j]


@inner
def cholesky(matrix: Floats, free: Floats, k: int, factor: Floats) -> None:
    """Factor the rows and columns where `free` is not 0.

    The diagonal of `factor` holds reciprocals. It is 0 for a row that is left out or carries no
    information, and `solve` then gives 0 for that unknown.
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
