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

_GRID = np.linspace(0.0, 1.0, 101)  # the times u at which the intercept must stay above 0
_LEAST_INTERCEPT = 1e-7
_MOST_PERSISTENCE = 0.9999
_SPEEDS = (1.0, 500.0)  # at the highest speed, a transition takes 1% of the sample
_DESCENTS = 4  # the number of starting points that are optimised in full
_MOST_TRANSITIONS = 10


class LMTest(NamedTuple):
    """A test of the model with this number of `transitions` against a model with one more.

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
        The number of transitions. The speed of each lies between 1 and 500.
    tests
        The `LMTest` results that chose that number.
    intercept
        The value of the intercept at each return.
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
    """Whether E[A (x) A] has a spectral radius below 1, where A is the model's companion matrix.

    For order (1, 1), this means E (alpha z^2 + beta)^2 < 1.
    """
    n, m = coefficients.shape
    shift = np.eye(m, k=1)
    first = np.eye(m)[0]
    mean = np.outer(coefficients.mean(axis=0), first)
    moments = np.outer((coefficients.T @ coefficients / n).ravel(), np.kron(first, first))
    expected = moments + np.kron(mean, shift) + np.kron(shift, mean) + np.kron(shift, shift)
    return bool(np.abs(np.linalg.eigvals(expected)).max() < 1.0)


def _intercept(likelihood: Likelihood, theta: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Return g(u), and a matrix with the derivative of g in each parameter as a column."""
    moved, rows = transitions.evaluate(likelihood.split(theta)[3], likelihood.orders, u)
    slopes = np.zeros((len(u), len(theta)))
    slopes[:, 0] = 1.0
    slopes[:, len(theta) - len(rows) :] = rows.T
    return theta[0] + moved, slopes


def _descend(likelihood: Likelihood, start: Floats) -> tuple[Floats, float]:
    """Maximise the likelihood from `start` by SLSQP. Returns theta and its loss.

    The optimiser sees x: each parameter divided by its rough standard error, with each speed
    replaced by its logarithm first.
    """
    kinds = np.array([name.split("_")[0] for name in likelihood.names])
    is_speed = kinds == "speed"
    n = len(likelihood.returns)
    information = np.square(likelihood.filter(start).slopes).mean(axis=1)
    information *= np.where(is_speed, start**2, 1.0)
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

    # The constraints that are linear in theta: the persistence, and alpha + gamma at each lag.
    persistence = np.isin(kinds, ("alpha", "beta")) + 0.5 * (kinds == "gamma")
    sums = [-persistence]
    alphas = np.flatnonzero(kinds == "alpha")
    gammas = np.flatnonzero(kinds == "gamma")
    for pair in zip(alphas, gammas, strict=False):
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
        is_start_feasible = slack(first).min() >= -_LEAST_INTERCEPT
        best = first if failed and is_start_feasible else found.x
        return unpack(best)[0], loss(best)[0]


def _starts(likelihood: Likelihood, smaller: Floats) -> list[Floats]:
    """Starting points that add one transition to the `smaller` model, the likeliest first.

    A shift that a model misses looks like persistence, so each start also has a lower beta.
    """
    order = likelihood.orders[-1]
    y = likelihood.returns**2
    u = np.arange(1, len(y) + 1) / len(y)
    linear = [i for i, name in enumerate(likelihood.names) if name.startswith(("omega", "shift"))]
    starts = []
    places = np.linspace(0.05, 0.95, 10 if order < 3 else max(7, order))
    for locations in itertools.combinations(places, order):
        theta = np.array([*smaller, 0.0, min(20.0 * order**2, _SPEEDS[1]), *locations])
        alphas, betas, gammas, _ = likelihood.split(theta)
        betas *= 0.97
        levels = _intercept(likelihood, theta, u)[1]

        share = 1.0 - alphas.sum() - betas.sum() - 0.5 * gammas.sum()
        theta[linear] = share * np.linalg.lstsq(levels[:, linear], y)[0]
        lowest = _intercept(likelihood, theta, _GRID)[0].min()
        theta[0] += max(0.05 * share - lowest, 0.0)
        starts.append(theta)
    starts.sort(key=lambda theta: -likelihood.filter(theta).loglik)
    # The last start has a shift of 0, so it equals the smaller model. The likelihood cannot fall.
    speed_and_locations = starts[0][len(smaller) + 1 :]
    unshifted = np.array([*smaller, 0.0, *speed_and_locations])
    return [*starts[:_DESCENTS], unshifted]


def _in_order(likelihood: Likelihood, theta: Floats) -> Floats:
    """Sort the locations within each transition, and sort transitions of one order by location."""
    theta = theta.copy()
    orders = likelihood.orders
    parts = transitions.split(likelihood.split(theta)[3], orders)
    for part in parts:
        part[2:].sort()
    for order in set(orders):
        alike = [part for part in parts if len(part) == 2 + order]
        by_location = sorted(map(list, alike), key=lambda values: values[2])
        for part, values in zip(alike, by_location, strict=True):
            part[:] = values
    return theta


def _lm_test(likelihood: Likelihood, theta: Floats) -> LMTest:
    """Test the fitted model against a model with one more transition.

    The test regresses z ** 2 - 1 on the derivatives under the null, and on u, u ** 2 and u ** 3,
    which are filtered through the betas as those derivatives are.
    """
    filtered = likelihood.filter(theta)
    n = len(likelihood.returns)
    powers = (np.arange(1, n + 1) / n) ** np.arange(1, 4)[:, None]
    added = (likelihood.through_betas(theta, powers, np.zeros(3)) / filtered.variances).T
    null = filtered.slopes.T
    z = filtered.ratios - 1.0

    def residuals(target: Floats, regressors: Floats) -> Floats:
        regressors = regressors / np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
        return np.asarray(target - regressors @ np.linalg.lstsq(regressors, target, 1e-10)[0])

    unexplained = np.square(residuals(z, np.hstack([null, added]))).sum()
    plain = max(n * (1.0 - unexplained / max(z @ z, 1e-300)), 0.0)
    products = z[:, None] * residuals(added, null)
    robust = max(n - np.square(residuals(np.ones(n), products)).sum(), 0.0)
    return LMTest(
        transitions=len(likelihood.orders),
        statistic=float(plain),
        pvalue=float(special.chdtrc(3, plain)),
        robust_statistic=float(robust),
        robust_pvalue=float(special.chdtrc(3, robust)),
    )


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

    A plain GARCH mistakes a change of level for persistence. This model finds the change.

    Unless `transitions` is given, transitions are added one at a time while the LM test rejects at
    `significance`. `robust` chooses the robust test or the plain test. `order` is the number of
    locations in each transition, or a list with one number for each transition. `leverage` adds
    gamma_i to alpha_i after a fall.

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
    gammas = model.p if leverage else 0
    size = 1 + model.p + model.q + gammas
    transition_parameters = sum(2 + k for k in orders[: transitions or 1])
    sample = sample_of(returns, size + transition_parameters)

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
