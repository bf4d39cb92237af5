"""Compiling the kernels that portfolios need, before the first book waits for them."""

import numpy as np

from voltrack.engine import engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import DAY
from voltrack.portfolio.risk import PortfolioRisk


def compile_kernels() -> None:
    """Compile or load the engine's kernels, and those of portfolios."""
    engine.compile_kernels()
    example = engine.Engine(ModelSettings())
    example.learn(TickBatch.of(["A"], 0, DAY * np.arange(3), [1.0, -1.0, 1.0], False))
    symbols, marginals = example.marginals(["A"])
    PortfolioRisk(symbols, marginals, np.ones(1)).value_at_risk()
