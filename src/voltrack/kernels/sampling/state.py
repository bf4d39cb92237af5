"""The records of the sampler."""

import math

import numpy as np

from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Records

SAMPLER = np.dtype(
    [
        ("time", "<i8"),  # the latest time of any accepted tick
        ("trade", "<i8"),  # the id of the last tick that was used, or NO_TRADE
        ("spacing", "<f8"),  # a running mean of the time between ticks
        # After a jump in time, this many more ticks may still show that it was a clock error.
        ("unconfirmed", "<i8"),
        ("jump_from", "<i8"),
        ("jump_to", "<i8"),
        ("refused", "<i8"),  # the previous tick's time, if it was refused as too far ahead
        ("floor", "<i8"),  # every tick before this time is already part of a return
        ("period", "<i8"),  # the period of the vendor's channel that is learned
        # The time of the first tick on another channel since the learned channel's last tick.
        ("unheard_since", "<i8"),  # NO_TIME if there is no such tick
        ("spread", "<f8"),  # a running median of quotes' relative spreads
        ("spreads", "<i8"),  # the number of spreads in that median
        ("price", "<f8"),  # the log price that the next return starts from, or NaN
        ("broken", "<i8"),  # whether ticks were lost since the last tick that arrived
        ("gap", "<i8"),  # whether ticks were lost since the last tick that was used
        ("bar", "<i8"),  # the open bar's number, or NO_TIME
        ("bar_length", "<i8"),  # the bar's length if it is a vendor's open candle, or else 0
        ("bar_first", "<i8"),  # the time of the bar's earliest tick
        ("bar_last", "<i8"),  # the time of the bar's latest tick
        ("bar_price", "<f8"),  # the bar's last log price, or NaN if the bar holds returns
        ("bar_sum", "<f8"),  # the sum of the bar's returns
        # The bar's range: log prices or, if the bar holds returns, returns from the previous close.
        ("bar_open", "<f8"),
        ("bar_high", "<f8"),
        ("bar_low", "<f8"),
        ("returns", "<i8"),  # the number of returns
        ("zeros", "<i8"),  # the number of returns that were zero
        ("warned", "<i8"),  # whether MOSTLY_ZERO has been flagged
        ("size", "<f8"),  # a running mean of |r|. Below, z is r / size
        ("square", "<f8"),  # a running mean of z * z
        ("product", "<f8"),  # a running mean of z * (the previous z)
        ("last_z", "<f8"),
        ("moves", "<i8"),  # the number of returns in those means, which leave out zeros
        ("reversed", "<i8"),  # whether REVERSING has been flagged
    ]
)
NO_TRADE = -1
# A tick's own open, high and low: prices, or returns from the previous close. NaN means missing.
RANGE = np.dtype([("open", "f8"), ("high", "f8"), ("low", "f8"), ("is_price", "?")], align=True)
# The vendor's channel that a tick came on. `period` is a candle's length in microseconds, or one of
# the three values below. A closed candle has the time of its end. A candle that `is_open` will be
# sent again, and has the time of its start. Only a symbol's channel with the smallest period is
# learned.
CHANNEL = np.dtype([("period", "i8"), ("is_open", "?")], align=True)
NO_CHANNEL = 0
TRADES = 1
QUOTES = 2**62

# A tick that has passed its checks.
QUEUED = np.dtype(
    [
        ("time", "<i8"),  # for a closed candle, the last microsecond inside the candle
        ("trade", "<i8"),
        ("value", "<f8"),
        ("spread", "<f8"),  # as a share of the mid price, or NaN if the tick is not a quote
        ("open", "<f8"),
        ("high", "<f8"),
        ("low", "<f8"),
        ("length", "<i8"),  # the length of an open candle, or else 0
        ("position", "<i4"),  # the position in the current batch, or -1 after that batch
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
