"""Simulated panels of symbols whose true correlations are known."""

import numpy as np
import pandas as pd

from voltrack import TrackerBank


def business_days(count, start="2015-01-05"):
    """Epoch seconds."""
    return pd.bdate_range(start, periods=count).as_unit("s").astype(int).to_numpy().astype(float)


def correlated(count, symbols, rho, seed=0, volatility=0.01):
    """A column of Gaussian returns for each symbol. Each pair has the correlation `rho`."""
    random = np.random.default_rng(seed)
    common = random.standard_normal((count, 1))
    own = random.standard_normal((count, symbols))
    return volatility * (np.sqrt(rho) * common + np.sqrt(1 - rho) * own)


def with_holes(returns, is_hole):
    """NaN in each hole. The return after a hole spans it."""
    totals = pd.Series(np.cumsum(returns)).mask(is_hole)
    return (totals - totals.ffill().shift().fillna(0.0)).to_numpy()


def bank_of(ts, bank=None, **columns):
    """A bank that has learned each named column of returns, without its NaNs."""
    bank = TrackerBank() if bank is None else bank
    for symbol, returns in columns.items():
        kept = np.isfinite(returns)
        bank.track([symbol] * kept.sum(), returns[kept], ts[kept])
    return bank
