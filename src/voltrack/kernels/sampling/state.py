"""The records of the sampler."""

import math

import numpy as np

from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Records

SAMPLER = np.dtype(
    [
        ("time", "<i8"),  # the latest of the ticks let through
        ("trade", "<i8"),  # the id of the last tick that was used, or NO_TRADE
        ("spacing", "<f8"),  # a running mean
        # After a jump in time, so many more ticks may still show that it was a clock error.
        ("unconfirmed", "<i8"),
        ("jump_from", "<i8"),
        ("jump_to", "<i8"),
        ("refused", "<i8"),  # the time of the tick before, if it was refused as too far ahead
        ("floor", "<i8"),  # all that is earlier has gone into returns
        ("period", "<i8"),  # of the vendor's channel that is learned
        ("unheard_since", "<i8"),  # the first tick on another channel since its last, or NO_TIME
        ("spread", "<f8"),  # a running median of quotes' relative spreads
        ("spreads", "<i8"),  # how many it has seen
        ("price", "<f8"),  # the log price that the next return starts from, or NaN
        ("broken", "<i8"),  # ticks were lost since the last one that arrived
        ("gap", "<i8"),  # and since the last one that was used
        ("bar", "<i8"),  # the open bar's number, or NO_TIME
        ("bar_length", "<i8"),  # if it is a vendor's open candle, or else 0
        ("bar_first", "<i8"),  # the times of its earliest tick
        ("bar_last", "<i8"),  # and its latest
        ("bar_price", "<f8"),  # its last log price, or NaN if it holds returns
        ("bar_sum", "<f8"),
        # Its path: in log prices, or from the close before if it holds returns.
        ("bar_open", "<f8"),
        ("bar_high", "<f8"),
        ("bar_low", "<f8"),
        ("returns", "<i8"),
        ("zeros", "<i8"),
        ("warned", "<i8"),  # of zeros
        # Running means of |r|, and of z * z and z * (the z before), where z is r over the first.
        ("size", "<f8"),
        ("square", "<f8"),
        ("product", "<f8"),
        ("last_z", "<f8"),
        ("moves", "<i8"),  # the returns in them, which are those that are not zero
        ("reversed", "<i8"),  # the warning has been given
    ]
)
NO_TRADE = -1
# A tick's own open, high and low: prices, or else returns from the close before. NaN is missing.
RANGE = np.dtype([("open", "f8"), ("high", "f8"), ("low", "f8"), ("is_price", "?")], align=True)
# The vendor's channel that a tick came on. `period` is a candle's length in microseconds, or one of
# the three values below. A candle bears the time of its end. One that `is_open` will be sent again,
# and bears the time of its start. Of a symbol's channels, only that of the least period is learned.
CHANNEL = np.dtype([("period", "i8"), ("is_open", "?")], align=True)
NO_CHANNEL = 0
TRADES = 1
QUOTES = 2**62

# A tick that has passed its checks.
QUEUED = np.dtype(
    [
        ("time", "<i8"),  # a closed candle's is the last microsecond inside it
        ("trade", "<i8"),
        ("value", "<f8"),
        ("spread", "<f8"),  # over the mid, or NaN if it is no quote
        ("open", "<f8"),
        ("high", "<f8"),
        ("low", "<f8"),
        ("length", "<i8"),  # of an open candle, or else 0
        ("position", "<i4"),  # in the present batch, or -1
        ("is_price", "?"),
        ("has_price_range", "?"),
        ("is_closed_candle", "?"),
        ("follows_gap", "?"),
    ]
)
MOST_QUEUED = 10_000  # ticks of one symbol, so that its state fits in a record of 1 MB


def new_sampler() -> Records:
    sampler = np.zeros(1, SAMPLER)
    for name in ("time", "refused", "floor", "unheard_since", "bar", "bar_first", "bar_last"):
        sampler[name] = NO_TIME
    sampler["trade"] = NO_TRADE
    for name in ("price", "bar_price", "bar_open", "bar_high", "bar_low"):
        sampler[name] = math.nan
    return sampler
