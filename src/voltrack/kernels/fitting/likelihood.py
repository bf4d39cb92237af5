"""The weighted quasi-likelihood of a GARCH model, with its gradient and information.

    h[t] = omega + sum_i alpha_i y[t - i] + sum_j beta_j h[t - j]
    loss = sum_t weight[t] (log h[t] + y[t] / h[t])

theta is (omega, alphas, betas). With leverage it is (omega, alpha after a rise, alpha after a
fall, beta). With `dof` > 0 the loss is that of a unit-variance Student t.
"""

from typing import NamedTuple

from voltrack.kernels.fitting.workspace import Workspace
from voltrack.kernels.numeric import simd
from voltrack.kernels.numeric.jit import Floats, inlined, inner
from voltrack.kernels.numeric.linalg import cross_products
from voltrack.kernels.numeric.simd import WIDTH, fma, load, scan, splat, store, total


class Model(NamedTuple):
    """A GARCH model's order and loss. `leverage` and `dof` apply to order (1, 1) only."""

    p: int
    q: int
    leverage: bool
    dof: float


@inlined
def parameter_count(model: Model) -> int:
    return 1 + model.p + model.q + model.leverage


@inlined
def information_scale(model: Model) -> float:
    """The expected Hessian of this loss, divided by that of the Gaussian loss."""
    return model.dof / (model.dof + 3.0) if model.dof > 0.0 else 1.0


@inner
def filter_variances(work: Workspace, n: int, model: Model, theta: Floats) -> None:
    """Fill `work.h` for observations 0 to n. The variance of observation n is the forecast."""
    y = work.y
    h = work.h
    lead = work.lead
    p = model.p
    q = model.q
    beta = theta[1 + p + model.leverage] if q == 1 else 0.0
    powers = simd.powers_of(beta)
    value = splat(h[lead - 1])
    for t in range(lead, lead + n + 1, WIDTH):
        news = splat(theta[0])
        if model.leverage:
            down = load(work.down, t - 1)
            news = fma(down, theta[2], fma(load(y, t - 1) - down, theta[1], news))
        else:
            for i in range(1, p + 1):
                news = fma(load(y, t - i), theta[i], news)
        value = scan(news, value, beta, powers) if q == 1 else news
        store(h, t, value)
    if q > 1:
        for t in range(lead, lead + n + 1):
            for j in range(1, q + 1):
                h[t] += theta[p + j] * h[t - j]


@inner
def loss_of(work: Workspace, n: int, model: Model) -> float:
    """The loss of the variances in `work.h`.

    This is separate from the gradient, because its logarithms cost half as much as the gradient.
    """
    dof = model.dof
    lead = work.lead
    loss = splat(0.0)
    for t in range(0, n, WIDTH):
        variance = load(work.h, lead + t)
        term = load(work.y, lead + t) * (1.0 / variance)
        if dof > 0.0:
            term = simd.log(fma(term, 1.0 / (dof - 2.0), 1.0)) * (dof + 1.0)
        loss = fma(load(work.weight, t), simd.log(variance) + term, loss)
    return float(total(loss))


@inner
def _differentiate_any_order(work: Workspace, n: int, model: Model, theta: Floats) -> None:
    y = work.y
    h = work.h
    lead = work.lead
    p = model.p
    q = model.q
    rows = work.design
    k = 1 + p + q
    filter_variances(work, n, model, theta)
    padded = (n + WIDTH - 1) // WIDTH * WIDTH

    # Row k + 1 holds sqrt(weight) / h, and row k the weighted residual.
    residual = rows[k]
    scaling = rows[k + 1]
    for t in range(0, n, WIDTH):
        w = load(work.weight, t)
        variance = load(h, lead + t)
        inverse = 1.0 / variance
        root = simd.sqrt(w)
        ratio = load(y, lead + t) * inverse
        store(residual, t, root * (1.0 - ratio))
        store(scaling, t, root * inverse)

    # Row i holds the derivative of h in parameter i: its regressor, filtered through the betas.
    for i in range(k):
        row = rows[i]
        source = y if i <= p else h
        lag = i if i <= p else i - p
        for t in range(0, n, WIDTH):
            x = load(source, lead + t - lag) if i else splat(1.0)
            store(row, t, x if q else x * load(scaling, t))
        if q:
            for t in range(padded):
                for j in range(1, min(q, t) + 1):
                    row[t] += theta[p + j] * row[t - j]
            for t in range(0, n, WIDTH):
                store(row, t, load(row, t) * load(scaling, t))

    cross_products(rows, k + 1, n, work.gram)
    for i in range(k):
        work.gradient[i] = work.gram[k, i]


@inner
def _filter_first_order(work: Workspace, n: int, model: Model, theta: Floats) -> None:
    """Filter the variances and their derivatives, for order (1, 1).

    Row i of `work.design` gets the derivative of h in parameter i. Row 4 gets 1 / h, and row 5 gets
    the scores.
    """
    k = parameter_count(model)
    lead = work.lead
    y = work.y
    rows = work.design
    omega = theta[0]
    alpha_up = theta[1]
    alpha_down = theta[k - 2]
    beta = theta[k - 1]
    by_omega = rows[0]
    by_up = rows[1]
    by_down = rows[2]
    by_beta = rows[k - 1]
    inverses = rows[4]
    scores = rows[5]
    dof = model.dof
    powers = simd.powers_of(beta)
    h = splat(work.h[lead - 1])
    dh_omega = dh_up = dh_down = dh_beta = splat(0.0)
    for t in range(0, n, WIDTH):
        up = load(y, lead + t - 1)
        news = splat(omega)
        if model.leverage:
            down = load(work.down, lead + t - 1)
            up = up - down
            news = fma(down, alpha_down, news)
            dh_down = scan(down, dh_down, beta, powers)
            store(by_down, t, dh_down)
        h = scan(fma(up, alpha_up, news), h, beta, powers)
        dh_up = scan(up, dh_up, beta, powers)
        store(work.h, lead + t, h)
        store(by_up, t, dh_up)
    for t in range(0, n, WIDTH):
        dh_omega = scan(splat(1.0), dh_omega, beta, powers)
        dh_beta = scan(load(work.h, lead + t - 1), dh_beta, beta, powers)
        store(by_omega, t, dh_omega)
        store(by_beta, t, dh_beta)
        inverse = 1.0 / load(work.h, lead + t)
        ratio = load(y, lead + t) * inverse
        score = 1.0 - ratio
        if dof > 0.0:
            score = (dof + 1.0) / fma(ratio, 1.0 / (dof - 2.0), 1.0) - dof
        store(inverses, t, inverse)
        store(scores, t, score)


@inner
def _differentiate_first_order(work: Workspace, n: int, model: Model, theta: Floats) -> None:
    """`differentiate` for order (1, 1).

    Each loop has five sums, because more would not fit in AVX2's registers. The letters name the
    parameters: o is omega, u is alpha after a rise (up), d is alpha after a fall (down) and b is
    beta. So `g_o` is an entry of the gradient, and `uo` is an entry of the Hessian.
    """
    k = parameter_count(model)
    rows = work.design
    weights = work.weight
    _filter_first_order(work, n, model, theta)
    by_omega = rows[0]
    by_up = rows[1]
    by_down = rows[2]
    by_beta = rows[k - 1]
    inverses = rows[4]
    scores = rows[5]
    spread = splat(0.0)  # the weighted sum of squared scores
    g_o = g_u = g_d = g_b = splat(0.0)
    oo = uo = uu = do = du = dd = bo = bu = bd = bb = splat(0.0)
    for t in range(0, n, WIDTH):
        w = load(weights, t)
        inverse = load(inverses, t)
        score = load(scores, t)
        o = load(by_omega, t) * inverse
        u = load(by_up, t) * inverse
        wo = w * o
        wu = w * u
        g_o = fma(wo, score, g_o)
        g_u = fma(wu, score, g_u)
        oo = fma(wo, o, oo)
        uo = fma(wu, o, uo)
        uu = fma(wu, u, uu)
    for t in range(0, n, WIDTH):
        w = load(weights, t)
        inverse = load(inverses, t)
        score = load(scores, t)
        b = load(by_beta, t) * inverse
        wb = w * b
        spread = fma(w * score, score, spread)
        g_b = fma(wb, score, g_b)
        bb = fma(wb, b, bb)
        bo = fma(wb, load(by_omega, t) * inverse, bo)
        bu = fma(wb, load(by_up, t) * inverse, bu)
    for t in range(0, n if model.leverage else 0, WIDTH):
        w = load(weights, t)
        inverse = load(inverses, t)
        d = load(by_down, t) * inverse
        wd = w * d
        wb = w * (load(by_beta, t) * inverse)
        g_d = fma(wd, load(scores, t), g_d)
        dd = fma(wd, d, dd)
        bd = fma(wb, d, bd)
        do = fma(wd, load(by_omega, t) * inverse, do)
        du = fma(wd, load(by_up, t) * inverse, du)

    # Without leverage beta's row is 2, and overwrites the empty row of `down`.
    gram = work.gram
    gradient = work.gradient
    last = k - 1
    gradient[0] = total(g_o)
    gradient[1] = total(g_u)
    gradient[2] = total(g_d)
    gram[0, 0] = total(oo)
    gram[1, 0] = total(uo)
    gram[1, 1] = total(uu)
    gram[2, 0] = total(do)
    gram[2, 1] = total(du)
    gram[2, 2] = total(dd)
    gram[last, 0] = total(bo)
    gram[last, 1] = total(bu)
    gram[last, 2] = total(bd)
    gram[last, last] = total(bb)
    gradient[last] = total(g_b)
    slope = information_scale(model)
    for i in range(k):
        for j in range(i + 1):
            gram[i, j] = gram[j, i] = gram[i, j] * slope
    gram[k, k] = total(spread) / slope


@inlined
def differentiate(work: Workspace, n: int, model: Model, theta: Floats) -> None:
    """Leave the variances, and the loss's gradient and expected Hessian, in the workspace.

    With k parameters, `work.gram[k, k]` gets the weighted sum of squared scores, which for the
    Gaussian loss estimates sum(weight) * var(z ** 2).
    """
    if model.p == 1 and model.q == 1:
        _differentiate_first_order(work, n, model, theta)
    else:
        _differentiate_any_order(work, n, model, theta)
