"""The checks that decide whether a quote's mid price is learned."""

import math

from voltrack.kernels.numeric.jit import Record, inlined
from voltrack.kernels.sampling import codes

_WIDEST = 10.0  # the widest spread that is accepted, as a multiple of the median spread
_ENOUGH = 10  # the number of spreads after which the median is trusted
_WIDEST_AT_FIRST = 0.5  # the widest spread until then, as a share of the mid price
_STEP = 0.02  # the share by which each quote moves the running median


@inlined
def check_sides(bid: float, ask: float) -> int:
    if not (math.isfinite(bid) and math.isfinite(ask)):
        return codes.BAD_VALUE
    if bid <= 0.0 or ask <= 0.0:
        return codes.EMPTY if bid <= 0.0 and ask <= 0.0 else codes.ONE_SIDED
    return codes.CROSSED if bid > ask else codes.KEPT


@inlined
def is_wide(sampler: Record, spread: float) -> bool:
    """Update the median spread. Returns whether this spread is too wide.

    A wide quote also moves the median, so the quotes of a market that stays wide are soon accepted.
    """
    limit = _WIDEST * sampler.spread if sampler.spreads >= _ENOUGH else _WIDEST_AT_FIRST
    if spread > 0.0:
        sampler.spreads += 1
        step = 1.0 + max(_STEP, 2.0 / sampler.spreads)
        if sampler.spreads == 1:
            sampler.spread = spread
        else:
            sampler.spread *= step if spread > sampler.spread else 1.0 / step
    return bool(spread > limit)
