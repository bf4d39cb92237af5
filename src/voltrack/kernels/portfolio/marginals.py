"""A symbol's marginal: its own forecasts and its history, which are all that a portfolio needs."""

import math

import numpy as np

from voltrack.kernels.ensemble import risk, summary
from voltrack.kernels.ensemble.calendar import closures, outlook
from voltrack.kernels.ensemble.calendar.events import bounds_of
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.ensemble.time import halts, spacing
from voltrack.kernels.history import HISTORY
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Ints, Record, Records, inlined, kernel

MOST_DAYS = 30
LONG, SHORT = range(2)

# The service shares these bytes between its instances, so they belong to the stored format.
MARGINAL = np.dtype(
    [
        ("time", "<i8"),  # of the last return, or NO_TIME
        ("stale_after", "<i8"),  # the time by which the next return is overdue
        ("is_halted", "<i8"),
        ("is_daily", "<i8"),  # whether the returns are a day or more apart
        ("log_price", "<f8"),  # NaN if the symbol has returns and no prices
        ("variances", "<f8", MOST_DAYS),  # of each of the next days. 0 if there is no forecast
        ("news", "<f8", MOST_DAYS),  # the part of each that scheduled news adds
        # Of a day of variance 1, for a long and for a short position.
        ("value_at_risk", "<f8", (2, len(LEVELS))),
        ("expected_shortfall", "<f8", (2, len(LEVELS))),
        ("history", HISTORY),
    ]
)


@inlined
def _fill_variances(state: Record, events: Records, out: Record) -> None:
    if risk.tick_is_day(state):
        summary.fill_path(state, events, out.variances[:])
        outlook.news_of_days(state, events, out.news[:])
    elif risk.has_model_of_days(state):
        summary.fill_daily_path(state, events, out.variances[:])
        outlook.news_of_days(state, events, out.news[:])
    elif state.clock.usual > 0:
        for step in range(MOST_DAYS):
            out.variances[step] = risk.rough_daily_variance(state)


@inlined
def _fill_tails(state: Record, out: Record) -> None:
    """NaN stands for a tail that the symbol has not learned yet."""
    days = state.daily.risk
    for i in range(len(LEVELS)):
        for side in (LONG, SHORT):
            is_short = side == SHORT
            value_at_risk = shortfall = math.nan
            if risk.tick_is_day(state) and state.ready:
                value_at_risk = risk.unit_value_at_risk(state, i, is_short)
                shortfall = risk.unit_expected_shortfall(state, i, is_short)
            elif risk.has_model_of_days(state) and is_short:
                value_at_risk = days.short_value_at_risk[i]
                shortfall = days.short_expected_shortfall[i]
            elif risk.has_model_of_days(state):
                value_at_risk = days.value_at_risk[i]
                shortfall = days.expected_shortfall[i]
            out.value_at_risk[side, i] = value_at_risk
            out.expected_shortfall[side, i] = shortfall


@kernel
def fill(states: Records, indexes: Ints, schedules: Records, bounds: Ints, rows: Records) -> None:
    """Fill a row of zeros for each index, all but its price."""
    for row in range(len(indexes)):
        state: Record = states[indexes[row]]
        out: Record = rows[row]
        low, high = bounds_of(schedules, bounds, indexes[row])
        events = schedules[low:high]
        out.time = halts.last_time(state)
        out.stale_after = NO_TIME
        if state.clock.time != NO_TIME:
            out.stale_after = closures.stale_after(state, events)
        out.is_halted = state.halts.is_halted
        out.is_daily = spacing.is_daily(state.clock.usual)
        out.log_price = math.nan
        out.history = state.history
        _fill_variances(state, events, out)
        _fill_tails(state, out)
