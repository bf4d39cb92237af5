"""The sampler, which turns ticks into returns: order checks, quotes, time bars and log returns.

A tick is checked when it arrives. It is then queued for the grace period, and then used. The
sampler's state and its queue are stored with the tracker's state, under the same format version.
"""

from voltrack.kernels.sampling.codes import (
    BAD_PRICE,
    BAD_VALUE,
    CROSSED,
    DUPLICATE,
    EMPTY,
    FUTURE,
    KEPT,
    LATE,
    MOSTLY_ZERO,
    ONE_SIDED,
    OTHER_CHANNEL,
    REASONS,
    RETURN,
    REVERSING,
    STATUSES,
    TOO_MANY_SYMBOLS,
    UNTIMED,
    WIDE,
)
from voltrack.kernels.sampling.sampler import SAMPLED, sample
from voltrack.kernels.sampling.state import (
    CHANNEL,
    MOST_QUEUED,
    NO_CHANNEL,
    NO_TRADE,
    QUEUED,
    QUOTES,
    RANGE,
    SAMPLER,
    TRADES,
    new_sampler,
)

__all__ = [
    "BAD_PRICE",
    "BAD_VALUE",
    "CHANNEL",
    "CROSSED",
    "DUPLICATE",
    "EMPTY",
    "FUTURE",
    "KEPT",
    "LATE",
    "MOSTLY_ZERO",
    "MOST_QUEUED",
    "NO_CHANNEL",
    "NO_TRADE",
    "ONE_SIDED",
    "OTHER_CHANNEL",
    "QUEUED",
    "QUOTES",
    "RANGE",
    "REASONS",
    "RETURN",
    "REVERSING",
    "SAMPLED",
    "SAMPLER",
    "STATUSES",
    "TOO_MANY_SYMBOLS",
    "TRADES",
    "UNTIMED",
    "WIDE",
    "new_sampler",
    "sample",
]
