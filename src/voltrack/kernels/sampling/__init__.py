"""The sampler, which turns ticks into returns: order checks, quotes, time bars and log returns.

A tick is checked as it arrives, waits in its symbol's queue for the grace period, and is then used.
The sampler's bytes and its queue are stored with the tracker's, under the same format version.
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
    NO_SLOT,
    ONE_SIDED,
    OTHER_CHANNEL,
    REASONS,
    RETURN,
    REVERSING,
    STATUSES,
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
    "NO_SLOT",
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
    "TRADES",
    "UNTIMED",
    "WIDE",
    "new_sampler",
    "sample",
]
