"""Shocks: returns so large that they look like a wrong print or an unadjusted split.

On intraday data many later ticks outweigh a shock, so it is enough to clip the shock. On daily data
a clipped shock would still raise the forecast for weeks. There the members do not learn a lone
shock, or a return that undoes one, and the forecast rises for a few ticks only. A second shock soon
after the first shows that the move is real, so the members learn the second.
"""

import numpy as np

from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.numeric.jit import Record, inlined

_DAILY_DEVIATIONS = 3.0  # an intraday return must also pass so many of a whole day's
_LONE = 20  # ticks with no other shock before it
_SURGE, FADE = 10.0, 1.0 / 3.0  # in forecast variances, and what is left of that each tick

SHOCKS = np.dtype(
    [
        ("count", "<i8"),
        ("last_tick", "<i8"),
        ("last_return", "<f8"),
        ("surge", "<f8"),  # the forecast is multiplied by 1 plus this
    ]
)
REBUILD = Rebuild(kept=SHOCKS.names or (), tick_numbers=("last_tick",))


@inlined
def is_shock(y: float, limit: float, daily_variance: float) -> bool:
    """`limit` is the largest square that the members learn. `daily_variance` may be 0."""
    return y > limit and y > _DAILY_DEVIATIONS**2 * daily_variance


@inlined
def fade(shocks: Record) -> None:
    shocks.surge = shocks.surge * FADE if shocks.surge > 1e-3 else 0.0


@inlined
def record(shocks: Record, r: float, tick: int, is_intraday: bool) -> bool:
    """Count a shock. Returns whether the members must not learn it."""
    since = tick - shocks.last_tick
    before = shocks.last_return
    is_lone = shocks.count == 0 or since > _LONE
    undoes = since == 1 and abs(r + before) < 0.5 * abs(before)
    shocks.count = shocks.count + 1
    shocks.last_tick = tick
    shocks.last_return = r if is_lone else 0.0
    if is_lone and not is_intraday:
        shocks.surge = _SURGE
    return (is_lone or undoes) and not is_intraday
