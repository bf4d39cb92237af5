"""GARCH with a time-varying intercept (Ahlgren, Back and Teräsvirta, 2022)."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from voltrack import arguments
from voltrack.errors import InputError
from voltrack.kernels.numeric.jit import Floats
from voltrack.offline import garch, transitions
from voltrack.offline.likelihood import Likelihood
from voltrack.offline.sample import Sample, model_of, sample_of

_GRID = np.linspace(0.0, 1.0, 101)  # where the intercept is held above 0
_LEAST_INTERCEPT = 1e-7
_MOST_PERSISTENCE = 0.9999
_SPEEDS = (1.0, 500.0)  # at the top, a transition takes 1% of the sample
_DESCENTS = 4  # from the best of the starts
_MOST_TRANSITIONS = 10


class LMTest(NamedTuple):
    """A test of the model with so many `transitions` against one more.

    Under the null, both statistics are chi-squared with 3 degrees of freedom.
    """

    transitions: int
    statistic: float
    pvalue: float
    robust_statistic: float
    robust_pvalue: float


class AtvGarchFit(garch.GarchFit):
    """The result of `fit_atv_garch`: a `GarchFit` with more attributes.

    Attributes
    ----------
    transitions
        How many there are. The speed of each lies between 1 and 500.
    tests
        The `LMTest` results that chose that number.
    intercept
        Its value at each return.
    has_fourth_moment
        If False, the theory behind the errors and the tests does not hold.
    """

    def __init__(
        self, sample: Sample, likelihood: Likelihood, theta: Floats, tests: list[LMTest]
    ) -> None:
        filtered = likelihood.filter(theta)
        n = len(sample.returns)
        super().__init__(sample, likelihood, theta, filtered.loglik)
        self.transitions = len(likelihood.orders)
        self.tests = tests
        self.intercept = _intercept(likelihood, theta, np.arange(1, n + 1) / n)[0] * sample.unit**2
        self.has_fourth_moment = _has_fourth_moment(likelihood.growth_coefficients(theta, filtered))


def _has_fourth_moment(coefficients: Floats) -> bool:
    """E[A (x) A] has a spectral radius below 1. For order (1, 1): E (alpha z^2 + beta)^2 < 1."""
    n, m = coefficients.shape
    shift = np.eye(m, k=1)
    first = np.eye(m)[0]
    mean = np.outer(coefficients.mean(axis=0), first)
    moments = np.outer((coefficients.T @ coefficients / n).ravel(), np.kron(first, first))
    expected = moments + np.kron(mean, shift) + np.kron(shift, mean) + np.kron(shift, shift)
    return bool(np.abs(np.linalg.eigvals(expected)).max() < 1.0)


def _intercept(likelihood: Likelihood, theta: Floats, u: Floats) -> tuple[Floats, Floats]:
    """g(u), and its derivative in each parameter as a column."""
    moved, rows = transitions.evaluate(likelihood.split(theta)[3], likelihood.orders, u)
    slopes = np.zeros((len(u), len(theta)))
    slopes[:, 0] = 1.0
    slopes[:, len(theta) - len(rows) :] = rows.T
    return theta[0] + moved, slopes


def _descend(likelihood: Likelihood, start: Floats) -> tuple[Floats, float]:
    """SLSQP, on parameters divided by their rough standard errors, and on the log of each speed."""
    kinds = np.array([name.split("_")[0] for name in likelihood.names])
    is_speed = kinds == "speed"
    n = len(likelihood.returns)
    information = np.square(likelihood.filter(start).slopes).mean(axis=1) * np.where(
        is_speed, start**2, 1.0
    )
    scale = np.minimum(1.0 / np.sqrt(information + 1e-12), np.where(is_speed, 10.0, 1.0))

    def unpack(x: Floats) -> tuple[Floats, Floats]:
        """theta, and its derivative in x."""
        theta = x * scale
        theta[is_speed] = np.exp(theta[is_speed])
        return theta, scale * np.where(is_speed, theta, 1.0)

    def loss(x: Floats) -> tuple[float, Floats]:
        theta, chain = unpack(x)
        filtered = likelihood.filter(theta)
        if not abs(filtered.loglik) < 1e6 * n:  # a variance reached 0
            return 1e6, np.zeros(len(x))
        return -filtered.loglik / n, -likelihood.scores(filtered).mean(axis=1) * chain

    # Linear in theta: the persistence, and alpha + gamma at each lag.
    sums = [-1.0 * np.isin(kinds, ("alpha", "beta")) - 0.5 * (kinds == "gamma")]
    for pair in zip(
        np.flatnonzero(kinds == "alpha"), np.flatnonzero(kinds == "gamma"), strict=False
    ):
        sums.append(np.isin(np.arange(len(kinds)), pair).astype(float))
    linear = np.array(sums)
    room = np.eye(len(sums))[0] * _MOST_PERSISTENCE
    grid = _GRID if likelihood.orders else _GRID[:1]

    def slack(x: Floats) -> Floats:
        theta = unpack(x)[0]
        lowest = _intercept(likelihood, theta, grid)[0] - _LEAST_INTERCEPT
        return np.append(lowest, linear @ theta + room)

    def slack_slopes(x: Floats) -> Floats:
        theta, chain = unpack(x)
        return np.vstack([_intercept(likelihood, theta, grid)[1], linear]) * chain

    limits = {"alpha": (0, 1), "beta": (0, 1), "location": (0, 1), "speed": np.log(_SPEEDS)}
    bounds = np.array([limits.get(kind, (-1e3, 1e3)) for kind in kinds]) / scale[:, None]
    first = np.where(is_speed, np.log(np.where(is_speed, start, 1.0)), start) / scale
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            loss,
            np.clip(first, *bounds.T),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": slack, "jac": slack_slopes},
            options={"ftol": 1e-12, "maxiter": 300},
        )
        failed = not found.fun <= loss(first)[0] or slack(found.x).min() < -_LEAST_INTERCEPT
        best = first if failed and slack(first).min() >= -_LEAST_INTERCEPT else found.x
        return unpack(best)[0], loss(best)[0]


def _starts(likelihood: Likelihood, smaller: Floats) -> list[Floats]:
    """The smaller model plus a transition, at several places, the likeliest first.

    A missed shift passes for persistence, so beta starts lower too.
    """
    order = likelihood.orders[-1]
    y = likelihood.returns**2
    u = np.arange(1, len(y) + 1) / len(y)
    starts = []
    places = np.linspace(0.05, 0.95, 10 if order < 3 else max(7, order))
    for locations in itertools.combinations(places, order):
        theta = np.array([*smaller, 0.0, min(20.0 * order**2, _SPEEDS[1]), *locations])
        alphas, betas, gammas, _ = likelihood.split(theta)
        betas *= 0.97
        levels = _intercept(likelihood, theta, u)[1]
        linear = [i for i, name in enumerate(likelihood.names) if name[:5] in ("omega", "shift")]
        share = 1.0 - alphas.sum() - betas.sum() - 0.5 * gammas.sum()
        theta[linear] = share * np.linalg.lstsq(levels[:, linear], y)[0]
        lowest = _intercept(likelihood, theta, _GRID)[0].min()
        theta[0] += max(0.05 * share - lowest, 0.0)
        starts.append(theta)
    starts.sort(key=lambda theta: -likelihood.filter(theta).loglik)
    # The smaller model itself is the last resort, so that the likelihood cannot fall.
    return [*starts[:_DESCENTS], np.array([*smaller, 0.0, *starts[0][len(smaller) + 1 :]])]


def _in_order(likelihood: Likelihood, theta: Floats) -> Floats:
    """Locations rising within each transition, and among transitions of one order."""
    theta = theta.copy()
    orders = likelihood.orders
    parts = transitions.split(likelihood.split(theta)[3], orders)
    for part in parts:
        part[2:].sort()
    for order in set(orders):
        alike = [part for part in parts if len(part) == 2 + order]
        for part, values in zip(alike, sorted(map(list, alike), key=lambda v: v[2]), strict=True):
            part[:] = values
    return theta


def _lm_test(likelihood: Likelihood, theta: Floats) -> LMTest:
    """Regress z ** 2 - 1 on the null's derivatives, and on u, u ** 2 and u ** 3 filtered alike."""
    filtered = likelihood.filter(theta)
    n = len(likelihood.returns)
    powers = (np.arange(1, n + 1) / n) ** np.arange(1, 4)[:, None]
    added = (likelihood.through_betas(theta, powers, np.zeros(3)) / filtered.variances).T
    null = filtered.slopes.T
    z = filtered.ratios - 1.0

    def left(target: Floats, regressors: Floats) -> Floats:
        regressors = regressors / np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
        return np.asarray(target - regressors @ np.linalg.lstsq(regressors, target, 1e-10)[0])

    plain = n * (1.0 - np.square(left(z, np.hstack([null, added]))).sum() / max(z @ z, 1e-300))
    robust = n - np.square(left(np.ones(n), z[:, None] * left(added, null))).sum()
    figures = [(max(s, 0.0), special.chdtrc(3, max(s, 0.0))) for s in (plain, robust)]
    return LMTest(len(likelihood.orders), *map(float, itertools.chain(*figures)))


def fit_atv_garch(
    returns: Any,
    p: int = 1,
    q: int = 1,
    *,
    transitions: int | None = None,
    order: int | Sequence[int] = 1,
    leverage: bool = False,
    significance: float = 0.05,
    robust: bool = True,
) -> AtvGarchFit:
    """Fit GARCH(p, q) with an intercept that moves in logistic steps over u = t / n.

        g(u) = omega + sum_l shift_l * logistic(speed_l * prod_k (u - location_lk))

    A change of level that a model misses looks like persistence, and this model finds it.
    Unless `transitions` is given, one is added for as long as the LM test (the `robust` one, or
    the plain one) rejects at `significance`. `order` is the number of locations in each
    transition, or a list of them in turn. `leverage` adds gamma_i to alpha_i after a fall.

    Examples
    --------
    >>> from voltrack.offline import simulate_atv
    >>> truth = {"omega": 0.05, "alpha_1": 0.1, "beta_1": 0.8}
    >>> truth |= {"shift_1": 0.15, "speed_1": 20.0, "location_1": 0.5}
    >>> fit = fit_atv_garch(simulate_atv(5000, truth, seed=1).returns)
    >>> fit.transitions, round(fit.params["location_1"], 1)
    (1, 0.5)
    """
    model = model_of(p, q)
    leverage = arguments.flag("leverage", leverage)
    significance = arguments.between("significance", significance, 0.0, 0.5)
    listed = list(order) if isinstance(order, Sequence) else [order] * _MOST_TRANSITIONS
    orders = [arguments.whole("order", k, 1, 4) for k in listed]
    if transitions is not None:
        if arguments.whole("transitions", transitions, 0, _MOST_TRANSITIONS) > len(orders):
            raise InputError(f"order must list one value for each of the {transitions} transitions")
        orders = orders[:transitions]
    size = 1 + model.p * (1 + leverage) + model.q
    sample = sample_of(returns, size + sum(2 + k for k in orders[: transitions or 1]))

    likelihood = Likelihood(sample.returns, model.p, model.q, leverage)
    theta = garch.minimise(sample.returns**2, model, garch.usual_starts(model), 1.0)[0]
    theta[0] = max(theta[0], 2.0 * _LEAST_INTERCEPT)
    theta[1:] *= min(0.999 * _MOST_PERSISTENCE / max(theta[1:].sum(), 0.5), 1.0)
    theta = _descend(likelihood, np.append(theta, np.zeros(size - len(theta))))[0]
    tests = [_lm_test(likelihood, theta)]
    for added in orders:
        pvalue = tests[-1].robust_pvalue if arguments.flag("robust", robust) else tests[-1].pvalue
        if transitions is None and pvalue >= significance:
            break
        likelihood = dataclasses.replace(likelihood, orders=(*likelihood.orders, added))
        fits = [_descend(likelihood, start) for start in _starts(likelihood, theta)]
        theta = _in_order(likelihood, min(fits, key=lambda fit: fit[1])[0])
        tests.append(_lm_test(likelihood, theta))
    return AtvGarchFit(sample, likelihood, theta, tests)
