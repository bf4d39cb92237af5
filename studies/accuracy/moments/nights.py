"""The next return's VaR as it was published at the close, and the backtest's count of breaches."""

from typing import NamedTuple

import numpy as np

from studies.accuracy import tracking
from studies.accuracy.data import Market
from studies.accuracy.moments import LEVEL
from studies.accuracy.scoring import Coverage
from studies.accuracy.tracking import Switch
from voltrack.kernels.limits import HOUR

_FIRST_DAY = 100  # that is scored
_SHORTEST_NIGHT = 4 * HOUR


class Scores(NamedTuple):
    nights: Coverage  # of the returns that follow a night or a weekend
    seen: int  # breaches of the published VaR, by any return
    counted: int  # breaches of the same returns, as the tracker's backtest counted them


def score(market: Market, switch: Switch | None = None) -> Scores:
    bars = market.bars.closes_only()
    _, after = tracking.with_figures(bars, switch)
    scored = np.flatnonzero(market.days >= _FIRST_DAY)
    published = after["value_at_risk_1pct"][scored - 1]
    if not np.isfinite(published).all():
        raise ValueError("a value at risk is missing")
    is_breach = -bars.returns[scored] > published
    is_night = bars.times[scored] - bars.times[scored - 1] >= _SHORTEST_NIGHT
    counts = after["breaches_1pct"]
    return Scores(
        Coverage(int(is_breach[is_night].sum()), int(is_night.sum()), LEVEL),
        int(is_breach.sum()),
        int(counts[-1] - counts[scored[0] - 1]),
    )
