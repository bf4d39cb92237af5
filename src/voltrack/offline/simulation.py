"""Simulators for tvARCH, tvGARCH and ATV-GARCH."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from voltrack import arguments
from voltrack.errors import InputError
from voltrack.kernels.fitting.simulate import garch_path
from voltrack.kernels.numeric.jit import Floats
from voltrack.offline import transitions
from voltrack.terms import term_names

Curve = float | Floats | Callable[[Floats], Any]


class Simulation(NamedTuple):
    """Simulated returns, and the true variance of each."""

    returns: Floats
    variances: Floats


def _values(name: str, curve: Curve, u: Floats, signed: bool = False) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(curve(u) if callable(curve) else curve, float), u.shape)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a number, an array of {len(u)} or a function of an array: {error}"
        ) from None
    if not np.isfinite(values).all() or (not signed and values.min() < 0.0):
        wanted = "finite" if signed else "finite and not negative"
        raise InputError(f"{name} must be {wanted} throughout")
    return values


def _by_lag(name: str, curves: Curve | Sequence[Curve], u: Floats, signed: bool = False) -> Floats:
    lags: Any = curves if isinstance(curves, list | tuple) else [curves]
    return np.array([_values(name, curve, u, signed) for curve in lags]).reshape(-1, len(u)).T


def simulate(
    n: int,
    omega: Curve,
    alpha: Curve | Sequence[Curve] = (),
    beta: Curve | Sequence[Curve] = (),
    *,
    gamma: Curve | Sequence[Curve] = (),
    dof: float | None = None,
    burn_in: int = 500,
    seed: int = 0,
) -> Simulation:
    """Simulate n returns, together with their true variances.

        h[t] = omega + sum_i (alpha_i + gamma_i [r[t-i] < 0]) r[t-i] ** 2 + sum_j beta_j h[t-j]

    Each parameter is a number, an array of n values, or a function of the array u = t / n. Pass a
    list to set one for each lag. The innovations have a variance of 1. They are Gaussian, or
    Student's t if `dof` is given. The burn-in uses the first tick's parameters.

    Examples
    --------
    >>> path = simulate(1000, omega=lambda u: 1 + u, alpha=[0.2, 0.1], seed=7)
    >>> path.returns.shape
    (1000,)
    """
    n = arguments.whole("n", n, 1)
    burn_in = arguments.whole("burn_in", burn_in, 0)
    u = np.arange(1, n + 1) / n
    omegas = _values("omega", omega, u)
    alphas = _by_lag("alpha", alpha, u)
    betas = _by_lag("beta", beta, u)
    given = _by_lag("gamma", gamma, u, signed=True)
    gammas = np.zeros_like(alphas)
    if omegas.min() <= 0.0:
        raise InputError("omega must be positive throughout")
    if given.shape[1] > alphas.shape[1] or (alphas[:, : given.shape[1]] + given < 0.0).any():
        raise InputError("each gamma needs an alpha, and their sum must not be negative")
    gammas[:, : given.shape[1]] = given

    generator = np.random.default_rng(seed)
    if dof is None:
        z = generator.standard_normal(burn_in + n)
    else:
        dof = arguments.between("dof", dof, 2.0, math.inf)
        z = generator.standard_t(dof, burn_in + n) * math.sqrt((dof - 2.0) / dof)
    persistence = alphas[0].sum() + 0.5 * gammas[0].sum() + betas[0].sum()
    first = float(omegas[0] / (1.0 - persistence) if persistence < 1.0 else omegas[0])
    rows = np.maximum(np.arange(burn_in + n) - burn_in, 0)
    curves = (np.ascontiguousarray(values[rows]) for values in (omegas, alphas, gammas, betas))
    returns, variances = np.empty((2, burn_in + n))
    garch_path(*curves, z, first, returns, variances)  # type: ignore[call-arg, arg-type]
    if not np.isfinite(variances).all():
        raise InputError("this path overflows: the model is explosive, so take fewer returns")
    return Simulation(returns[burn_in:], variances[burn_in:])


def simulate_atv(
    n: int,
    params: Mapping[str, float],
    *,
    dof: float | None = None,
    burn_in: int = 500,
    seed: int = 0,
) -> Simulation:
    """Simulate n returns of ATV-GARCH. `params` has the names that `fit_atv_garch` uses."""

    def series(stem: str) -> list[float]:
        names = (f"{stem}_{i}" for i in itertools.count(1))
        return [params[name] for name in itertools.takewhile(params.__contains__, names)]

    orders = [len(series(f"location_{i + 1}")) or 1 for i in range(len(series("shift")))]
    alpha = series("alpha")
    beta = series("beta")
    gamma = series("gamma")
    steps = transitions.names(orders)
    known = {*term_names(len(alpha), len(beta)), *steps}
    known |= {f"gamma_{i + 1}" for i in range(len(gamma))}
    if mismatched := sorted(known ^ params.keys()):
        name = mismatched[0]
        problem = "has no" if name in known else "has an unknown"
        raise InputError(f"params {problem} {name!r}")

    def intercept(u: Floats) -> Floats:
        values = np.array([params[name] for name in steps], float)
        return params["omega"] + transitions.evaluate(values, orders, u)[0]

    return simulate(n, intercept, alpha, beta, gamma=gamma, dof=dof, burn_in=burn_in, seed=seed)


def constant_path(theta: Floats, p: int, z: Floats) -> Floats:
    """Simulate a constant GARCH from the innovations `z`, starting from a variance of 1."""
    omega, alphas, betas = (np.tile(part, (len(z), 1)) for part in np.split(theta, [1, 1 + p]))
    returns, variances = np.empty((2, len(z)))
    garch_path(omega.ravel(), alphas, np.zeros_like(alphas), betas, z, 1.0, returns, variances)
    return np.asarray(returns)
