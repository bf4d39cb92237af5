"""Signs that a symbol's returns are mostly noise. Each sign is flagged only once."""

import math

from voltrack.kernels.numeric.jit import Record, inlined
from voltrack.kernels.sampling.codes import MOSTLY_ZERO, REVERSING

_ENOUGH_FOR_ZEROS = 100  # returns that are needed before MOSTLY_ZERO is flagged
_ENOUGH_MOVES = 50  # returns other than zero that are needed before REVERSING is flagged
# Returns are clipped at this multiple of their mean size. Without clipping, one wrong price would
# cause an autocorrelation of -0.5.
_CLIP = 2.5
_SIZE_RATE = 0.03
_RATE = 0.002
_REVERSAL = 0.3  # pure noise has a first autocorrelation of -0.5, and a clean series about 0
_STANDARD_ERRORS = 4.0


@inlined
def _reverses(sampler: Record, r: float) -> bool:
    """Update the first autocorrelation with r. Returns whether it is clearly negative."""
    if r == 0.0:
        sampler.last_z = 0.0
        return False
    sampler.moves += 1
    n = sampler.moves
    size = sampler.size if sampler.size > 0.0 else abs(r)
    z = min(max(r / size, -_CLIP), _CLIP)
    sampler.size = size + max(1.0 / n, _SIZE_RATE) * (min(abs(r), 10.0 * size) - size)
    rate = max(1.0 / n, _RATE)
    sampler.product += rate * (z * sampler.last_z - sampler.product)
    sampler.square += rate * (z * z - sampler.square)
    sampler.last_z = z
    limit = max(_REVERSAL, _STANDARD_ERRORS / math.sqrt(n))
    return bool(n >= _ENOUGH_MOVES and sampler.product < -limit * sampler.square)


@inlined
def watch(sampler: Record, r: float, has_bars: bool) -> int:
    """Update the noise statistics with the return r. Returns the flags for r."""
    flags = 0
    sampler.returns += 1
    sampler.zeros += r == 0.0
    mostly_zero = sampler.returns >= _ENOUGH_FOR_ZEROS and 2 * sampler.zeros > sampler.returns
    if mostly_zero and not has_bars and not sampler.warned:
        flags = MOSTLY_ZERO
        sampler.warned = True
    if not sampler.reversed and _reverses(sampler, r):
        flags = flags | REVERSING
        sampler.reversed = True
    return flags
