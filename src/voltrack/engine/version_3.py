"""The step from format versions 1 and 2 to version 3: the fields that no name can carry over.

Version 3 keeps a tail for short positions, the days of the week by date, and a backtest of days
that goes on at any spacing.
"""

from typing import Any

import numpy as np

from voltrack.engine import readings
from voltrack.engine.records import copy_fields
from voltrack.kernels.ensemble.daily import INTERVAL
from voltrack.kernels.ensemble.trading_days import LONGEST_DAY, SHORTEST_DAY, SHORTEST_NIGHT
from voltrack.kernels.ensemble.trading_hours import SLOT
from voltrack.kernels.limits import DAY, NO_TIME
from voltrack.kernels.numeric.jit import Records

_BACKTEST = ("scored", "loss", "ewma_loss", "breaches", "ewma")
_LONGEST_CLOSURE = 14  # days
_DAYS_TO_HEAL = 30  # after so many days of bars, a wrong first day no longer matters


def fill_in(old: Records, new: Records) -> None:
    """Finish `new`, whose days were learned from the buffer of the version 1 or 2 tracker `old`."""
    day = new["daily"]
    has_days = "daily" in (old.dtype.names or ())
    if SHORTEST_DAY <= old["clock"]["usual"][0] <= LONGEST_DAY:  # the two backtests were one
        copy_fields(old, day["risk"], only=_BACKTEST)
    elif has_days and _has_a_sound_day_model(old[0], new[0]):
        _keep_day_model(old, new)
    elif has_days:
        copy_fields(old["daily"]["risk"], day["risk"], only=_BACKTEST)

    # No short position's VaR was ever published, so its backtest starts now.
    for part in (new, day["risk"]):
        part["short_scored"] = 0
        part["short_breaches"] = 0
        _fill_short_tail(part[0])


def _has_a_sound_day_model(old: Any, new: Any) -> bool:
    """If daily returns came before the bars, version 2 started its days from one such return."""
    if new["clock"]["usual"] >= SHORTEST_DAY:
        return False
    times = readings.buffer_of(old).times[:10]
    if len(times) > 1 and times[0] != NO_TIME and np.median(np.diff(times)) >= SHORTEST_DAY:
        return False
    # The daily returns may have left the buffer. The trading hours counted their time, but the
    # calendar of days did not.
    uncounted = old["hours"]["passed"] * SLOT // DAY - old["daily"]["calendar"]["elapsed"]
    return bool(uncounted <= _LONGEST_CLOSURE or old["daily"]["days"] >= _DAYS_TO_HEAL)


def _keep_day_model(old: Records, new: Records) -> None:
    copy_fields(old["daily"], new["daily"])
    day: Any = new["daily"][0]
    day["profiled_days"] = day["counted_days"] = day["days"]
    day["length"] = max(old["clock"]["usual"][0], INTERVAL)

    calendar = day["calendar"]
    week = calendar["week"]
    if calendar["start"] != NO_TIME:
        calendar["date"] = (calendar["start"] + SHORTEST_NIGHT) // DAY
        # Version 2 counted the days of the week from the first day.
        elapsed = int(calendar["elapsed"])
        first_date = int(calendar["date"]) - elapsed
        week["traded"] = np.roll(old["daily"]["calendar"]["traded"][0], first_date)
        week["visits"] = np.roll((elapsed - np.arange(7) + 6) // 7, first_date)
    week["mean"] = week["precision"] = 0.0
    week["factor"] = 1.0

    risk = day["risk"]
    risk["learned"] = risk["scored"]
    risk["total"] = day["today"]["sum"] + day["pending"]
    risk["extra"] = 0.0
    risk["limits"] = risk["short_limits"] = np.sqrt(risk["variance"]) * risk["value_at_risk"]
    # The kernel works out the short side's own figures at the end of this day.
    risk["short_value_at_risk"] = risk["value_at_risk"]
    risk["short_expected_shortfall"] = risk["expected_shortfall"]


def _fill_short_tail(part: Any) -> None:
    """`part` is a tracker, or the risk of its days."""
    count = int(part["tail"]["count"])
    tail = part["short_tail"]
    lowest = np.sort(-part["standardised"][:count])[: len(tail["lowest"])]
    tail["count"] = count
    tail["kept"] = len(lowest)
    tail["lowest"][: len(lowest)] = lowest
