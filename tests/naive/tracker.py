"""One tick of a warm tracker with no timestamps, between refits."""

import numpy as np


def step(members, slow, r):
    """From the members before r: the next weights, and the next forecasts of three of them."""
    forecasts, weights = np.array([(m.forecast, m.weight) for m in members.values()]).T
    mixed = weights @ forecasts
    y = min(r * r, 100 * max(mixed, slow))
    gradients = np.clip(0.02 * (min(y / mixed, 100) - 1) * (forecasts / mixed - 1), -1, 1)
    weights = weights * (1 + gradients + gradients**2 / 2)
    weights = (1 - 1e-4) * weights / weights.sum() + 1e-4 / len(weights)

    def garch(name):
        p = members[name].params
        return (
            p["omega"]
            + (p["alpha_1"] + p.get("gamma_1", 0) * (r < 0)) * y
            + p["beta_1"] * members[name].forecast
        )

    return weights, {name: garch(name) for name in ("two_step", "leverage", "smooth")}
