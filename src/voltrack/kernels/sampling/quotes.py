"""Which quotes have a mid that is worth learning."""

import math

from voltrack.kernels.numeric.jit import Record, inlined
from voltrack.kernels.sampling import codes

_WIDEST = 10.0  # times the usual spread
_ENOUGH = 10  # spreads, to know the usual one
_WIDEST_AT_FIRST = 0.5  # of the mid
_STEP = 0.02  # of the running median, for each quote


@inlined
def check_sides(bid: float, ask: float) -> int:
    if not (math.isfinite(bid) and math.isfinite(ask)):
        return codes.BAD_VALUE
    if bid <= 0.0 or ask <= 0.0:
        return codes.EMPTY if bid <= 0.0 and ask <= 0.0 else codes.ONE_SIDED
    return codes.CROSSED if bid > ask else codes.KEPT


@inlined
def is_wide(sampler: Record, spread: float) -> bool:
    """A wide quote moves the median too, so that a market that stays wide is soon followed."""
    limit = _WIDEST * sampler.spread if sampler.spreads >= _ENOUGH else _WIDEST_AT_FIRST
    if spread > 0.0:
        sampler.spreads += 1
        step = 1.0 + max(_STEP, 2.0 / sampler.spreads)
        if sampler.spreads == 1:
            sampler.spread = spread
        else:
            sampler.spread *= step if spread > sampler.spread else 1.0 / step
    return bool(spread > limit)
