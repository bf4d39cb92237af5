"""The tests of a backtest's breaches, as data."""

import math
from typing import Any

import numpy as np

from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.offline.coverage import christoffersen, kupiec, mcneil_frey, rate_after_breach


def risk_tests(scored: Any, counts: list[int], n: int, short: bool = False) -> dict[str, Any]:
    """Test the VaR and the expected shortfall at each level, of a long or a `short` position.

    `scored` has rows of `days.SCORED`. `counts` holds the breaches that the tracker counted at each
    level, in `n` scored rows. A figure is NaN if there are too few breaches to compute it.
    """
    scored = scored[~np.isnan(scored["value_at_risk"][:, 0])]
    side = "short_" if short else ""
    losses = scored["return"] if short else -scored["return"]
    risks = []
    shortfalls = []
    for i, (level, count) in enumerate(zip(LEVELS, counts, strict=True)):
        is_breach = losses > scored[f"{side}value_at_risk"][:, i]
        risks.append(
            {
                "level": level,
                "breaches": count,
                "rate": count / n,
                "pvalue": kupiec(count, n, level),
                "rate_after_breach": rate_after_breach(is_breach),
                "independence_pvalue": christoffersen(is_breach),
            }
        )
        expected = scored[f"{side}expected_shortfall"][:, i]
        at = is_breach & (expected > 0.0)
        ratios = losses[at] / expected[at]
        mean = float(ratios.mean()) if len(ratios) else math.nan
        shortfalls.append({"level": level, "loss_ratio": mean, "pvalue": mcneil_frey(ratios)})
    return {f"{side}value_at_risk": risks, f"{side}expected_shortfall": shortfalls}
