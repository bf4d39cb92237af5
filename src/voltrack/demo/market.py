"""An endless simulated market: GARCH(1, 1) returns whose parameters drift."""

import numpy as np

from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.numeric.jit import Floats, Ints

SYMBOLS = ("SIM-BOND", "SIM-COIN", "SIM-FX", "SIM-INDEX", "SIM-OIL", "SIM-TECH")
TICKS_PER_YEAR = 252.0  # each tick stands for a trading day
_VOLATILITY = np.array([0.004, 0.035, 0.006, 0.011, 0.022, 0.018])
_PERIOD = np.array([9000.0, 7000.0, 10_000.0, 8000.0, 11_000.0, 12_000.0])  # ticks


def _parameters(ticks: Ints) -> tuple[Floats, Floats, Floats]:
    """Omega, alpha and beta, with a row for each tick and a column for each symbol."""
    phase = 2.0 * np.pi * ticks[:, None] / _PERIOD + np.arange(len(SYMBOLS))
    alpha = 0.17 + 0.11 * np.sin(phase)
    beta = 0.72 - 0.14 * np.sin(phase + 0.3)
    omega = (1.0 - alpha - beta) * _VOLATILITY**2 * np.exp(0.7 * np.cos(phase))
    return omega, alpha, beta


class Market:
    """The simulated symbols, which advance together."""

    def __init__(self, seed: int = 0) -> None:
        self.ticks = 0
        self._generator = np.random.default_rng(seed)
        self._variance = _VOLATILITY**2
        self._return = np.zeros(len(SYMBOLS))
        self._recent = np.full((2 * BUFFER, len(SYMBOLS)), np.nan)

    def advance(self, count: int) -> Floats:
        """The next returns, with a row for each tick and a column for each symbol."""
        omega, alpha, beta = _parameters(np.arange(count) + self.ticks + 1)
        returns = self._generator.standard_normal((count, len(SYMBOLS)))
        for t in range(count):
            self.ticks += 1
            self._variance = omega[t] + alpha[t] * self._return**2 + beta[t] * self._variance
            volatility = np.sqrt(self._variance)
            self._recent[self.ticks % len(self._recent)] = volatility
            self._return = returns[t] * volatility
            returns[t] = self._return
        return returns

    def truth(self, symbol: str, ticks: Ints) -> dict[str, Floats]:
        """The true parameters at these ticks, and the true volatility at recent ones."""
        column = SYMBOLS.index(symbol)
        omega, alpha, beta = _parameters(ticks)
        curves = {"omega": omega, "alpha_1": alpha, "beta_1": beta}
        curves["volatility"] = self._recent[ticks % len(self._recent)]
        return {name: values[:, column] for name, values in curves.items()}
