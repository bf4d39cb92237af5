"""The named figures that `track`, the forecast topic and the live page publish."""

import math

import numpy as np
from numpy.typing import NDArray

from voltrack.engine import readings
from voltrack.kernels.ensemble.summary import HORIZON
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.numeric.jit import Records


def figures(summaries: Records, ticks_per_year: float | None) -> dict[str, NDArray[np.generic]]:
    """Columns by name, with NaN where there is no figure."""
    variance, ready = summaries["variance"], summaries["ready"] > 0
    columns = {
        "next_variance": variance,
        "volatility": np.sqrt(variance),
        "annualized_volatility": readings.annualized(summaries, ticks_per_year),
        f"variance_{HORIZON}_ticks": np.cumsum(summaries["path"], axis=1)[:, -1],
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
    }
