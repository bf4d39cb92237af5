"""Score (LM) tests for a recent step in the parameters of a GARCH(1, 1).

For a step in some parameters at time s, the statistic is e' V^-1 e. Here e is the score of those
parameters, summed from s on, minus the part that the whole window's scores explain. V is the
variance of e. This is Neyman's C(alpha) form, so the estimate only has to be near the optimum.
"""

from typing import NamedTuple

from voltrack.kernels.fitting.likelihood import Model, differentiate, information_scale
from voltrack.kernels.fitting.window import FLAT, fill_weights
from voltrack.kernels.fitting.workspace import Workspace
from voltrack.kernels.numeric.jit import inner
from voltrack.kernels.numeric.linalg import cholesky, solve
from voltrack.kernels.numeric.simd import WIDTH, fma, load, splat, total

SHORTEST = 96  # the fewest observations before a step, and the fewest after it
LONGEST = 1000  # the most observations after a step
GRID = 32  # the number of observations between the times that are tried


class Steps(NamedTuple):
    """The largest statistic for each kind of step, and how many observations come after it."""

    omega: float
    omega_age: int
    direction: int  # 1 if omega rose, and -1 if it fell
    alpha: float  # for a step in alpha, after allowing for a step in omega
    alpha_age: int


@inner
def largest_steps(work: Workspace, n: int, model: Model) -> Steps:
    """Test the window and the estimate that a refit left in `work`. `model` has no leverage."""
    fill_weights(work.weight, n, n - 1.0, n + 1.0, FLAT)
    differentiate(work, n, model, work.theta)
    rows = work.design
    whole = work.gradient
    slope = information_scale(model)
    spread = work.gram[3, 3] / n
    by_omega = work.solution
    by_alpha = work.step
    for i in range(3):
        work.free[i] = 1.0
    cholesky(work.gram, work.free, 3, work.factor)

    best = Steps(0.0, 0, 0, 0.0, 0)
    # The letters name the parameters: o is omega, a is alpha and b is beta. The prefix s_ marks a
    # sum of scores, c_ an entry of the information, and e_ and v_ the entries of e and V.
    s_o = s_a = splat(0.0)
    oo = oa = ob = aa = ab = splat(0.0)
    for t in range((n - 1) // WIDTH * WIDTH, max(n - LONGEST, SHORTEST) - 1, -WIDTH):
        inverse = load(rows[4], t) * load(work.weight, t)
        score = load(rows[5], t)
        o = load(rows[0], t) * inverse
        a = load(rows[1], t) * inverse
        b = load(rows[2], t) * inverse
        s_o = fma(o, score, s_o)
        s_a = fma(a, score, s_a)
        oo = fma(o, o, oo)
        oa = fma(o, a, oa)
        ob = fma(o, b, ob)
        aa = fma(a, a, aa)
        ab = fma(a, b, ab)
        if t % GRID or n - t < SHORTEST:
            continue
        c_oo = slope * total(oo)
        c_oa = slope * total(oa)
        c_ob = slope * total(ob)
        c_aa = slope * total(aa)
        c_ab = slope * total(ab)
        by_omega[0] = c_oo
        by_omega[1] = c_oa
        by_omega[2] = c_ob
        by_alpha[0] = c_oa
        by_alpha[1] = c_aa
        by_alpha[2] = c_ab
        solve(work.factor, 3, by_omega)
        solve(work.factor, 3, by_alpha)
        e_o = total(s_o)
        e_a = total(s_a)
        for i in range(3):
            e_o = e_o - by_omega[i] * whole[i]
            e_a = e_a - by_alpha[i] * whole[i]
        v_oo = c_oo - by_omega[0] * c_oo - by_omega[1] * c_oa - by_omega[2] * c_ob
        v_oa = c_oa - by_omega[0] * c_oa - by_omega[1] * c_aa - by_omega[2] * c_ab
        v_aa = c_aa - by_alpha[0] * c_oa - by_alpha[1] * c_aa - by_alpha[2] * c_ab
        if not (v_oo > 1e-6 * c_oo and spread > 0.0):
            continue
        statistic = e_o / v_oo * e_o / spread
        if statistic > best.omega:
            direction = 1 if e_o < 0.0 else -1  # a rise in omega makes the loss's score negative
            best = Steps(statistic, n - t, direction, best.alpha, best.alpha_age)
        e_a = e_a - v_oa / v_oo * e_o
        v_aa = v_aa - v_oa / v_oo * v_oa
        statistic = e_a / v_aa * e_a / spread
        if v_aa > 1e-6 * c_aa and statistic > best.alpha:
            best = Steps(best.omega, best.omega_age, best.direction, statistic, n - t)
    return best
