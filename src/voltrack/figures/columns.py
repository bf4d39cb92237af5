"""The named figures that `track`, the forecast topic and the live page publish."""

import math

import numpy as np
from numpy.typing import NDArray

from voltrack.engine import readings
from voltrack.kernels.ensemble.summary import HORIZON
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.numeric.jit import Records


def figures(summaries: Records) -> dict[str, NDArray[np.generic]]:
    """Columns by name, with NaN or NaT where there is no figure. New ones go at the end."""
    variance = summaries["variance"]
    ready = summaries["ready"] > 0
    columns = {
        "next_variance": variance,
        "volatility": np.sqrt(variance),
        "annualized_volatility": readings.annualized(summaries),
        f"variance_{HORIZON}_ticks": readings.horizon_variance(summaries),
    }
    for name in ("value_at_risk", "expected_shortfall", "breaches"):
        for i, level in enumerate(LEVELS):
            column = summaries[name][:, i]
            label = f"{name}_{100 * level:g}pct".replace(".", "_")
            columns[label] = column if name == "breaches" else np.where(ready, column, math.nan)
    for name in ("omega", "alpha", "beta", "persistence", "half_life", "long_run_variance"):
        columns[name] = summaries[name]
    return columns | {
        "lyapunov": summaries["lyapunov"],
        "explosive": summaries["lyapunov"] >= 0.0,
        "qlike": readings.mean_loss(summaries, "loss"),
        "ewma_qlike": readings.mean_loss(summaries, "ewma_loss"),
        "ticks": summaries["ticks"],
        "ready": ready,
        "daily_variance": summaries["daily_variance"],
        "daily_value_at_risk_1pct": summaries["daily_value_at_risk"][:, LEVELS.index(0.01)],
        "daily_expected_shortfall_2_5pct": summaries["daily_expected_shortfall"][
            :, LEVELS.index(0.025)
        ],
        "changes": summaries["changes"],
        "daily_annualized_volatility": readings.daily_annualized(summaries),
        f"variance_{HORIZON}_days": summaries["daily_horizon_variance"],
        "daily_breaches_1pct": summaries["daily_breaches"][:, LEVELS.index(0.01)],
        "scored_days": summaries["daily_scored"],
        "daily_qlike": readings.mean_loss(summaries, "daily_loss"),
        "daily_ewma_qlike": readings.mean_loss(summaries, "daily_ewma_loss"),
        "shocks": summaries["shocks"],
        "change_statistic": summaries["change_statistic"],
        "change_direction": summaries["change_direction"],
        "change_ts": summaries["change_time"].view("datetime64[us]"),
    }
