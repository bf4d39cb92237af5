"""GARCH and GJR from `arch`, refitted on a moving window."""

import warnings
from typing import Any

import numpy as np
from arch import arch_model

from studies.accuracy.cache import on_disk
from voltrack.kernels.numeric.jit import Floats

_REFIT_EVERY = 50


@on_disk
def refitted(returns: Floats, *, first: int, window: int, **model: Any) -> Floats:
    """h[t] = omega + (alpha + gamma [r < 0]) r ** 2 + beta h[t - 1], where r is return t - 1.

    `model` goes to `arch_model`. There is no forecast before `first`.
    """
    scale = 1.0 / returns[:first].std()
    variances = np.full(len(returns), np.nan)
    for start in range(first, len(returns), _REFIT_EVERY):
        past = scale * returns[max(start - window, 0) : start]
        with warnings.catch_warnings(action="ignore"):
            fit = arch_model(past, mean="Zero", rescale=False, **model).fit(
                disp="off", show_warning=False
            )
        omega, alpha, beta = fit.params[["omega", "alpha[1]", "beta[1]"]]
        gamma = fit.params.get("gamma[1]", 0.0)
        h = fit.conditional_volatility[-1] ** 2
        r = past[-1]
        for t in range(start, min(start + _REFIT_EVERY, len(returns))):
            h = omega + (alpha + gamma * (r < 0)) * r * r + beta * h
            variances[t] = h / scale**2
            r = scale * returns[t]
    return variances
