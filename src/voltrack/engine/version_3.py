"""The step from format versions 1 and 2 to version 3: what a field's name cannot carry over.

Three trackers take part, each as an array of one:

- `old` is the stored tracker, in its own layout.
- `learned` is a tracker of today's layout that has learned only the stored buffer.
- `new` is the result. It starts as `learned`, with each stored field copied over it by name.

Versions 1 and 2 did not follow a change of spacing, so some stored fields can be wrong. Those
fields are taken from `learned`. A counter is always kept, as Prometheus reads a fall as a reset.
"""

from typing import Any

import numpy as np

from voltrack.engine import readings, version_3_days
from voltrack.engine.records import copy_fields, has_field
from voltrack.kernels.ensemble.day_profile import INTERVAL
from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.state import REBUILD
from voltrack.kernels.ensemble.time.trading_days import LONGEST_DAY, SHORTEST_DAY
from voltrack.kernels.ensemble.time.trading_hours import SLOT
from voltrack.kernels.limits import DAY, NO_TIME
from voltrack.kernels.numeric.jit import Records

_BACKTEST = ("scored", "loss", "ewma_loss", "breaches")
_LAST_ALARM = ("count", "alarm_tick", "direction", "tick", "time")
_FIRST_RETURNS = 10  # of the buffer, which show the spacing that it began with
_LONGEST_CLOSURE = 14  # days. Version 2's calendar skipped any longer time
# After daily closes, version 2's parts were right again after so many intraday days.
_DAYS_TO_MEND_HOURS = 15  # calendar days, in which each time of the week has passed twice
_DAYS_TO_MEND_MODEL = 100  # trading days, which is more than its slowest average remembers


def is_older(old: Records) -> bool:
    """Whether a tracker has the layout of version 1 or 2."""
    return not has_field(old, "spacing")


def converted(old: Records, learned: Records, new: Records) -> Records:
    """The tracker of version 3. `new` may be changed."""
    if learned["spacing"]["changed_tick"][0]:
        new = _with_stored_counts(learned, new)
    elif _is_day(learned) and old["clock"]["usual"][0] > LONGEST_DAY:
        new["clock"]["usual"] = learned["clock"]["usual"]  # missing closes had hidden the days

    if has_field(old, "daily"):
        _convert_hours(old, learned, new)
        _convert_days(old, learned, new)
    if _is_day(old):  # the returns' backtest was also published as that of the days
        copy_fields(old, new["daily"]["risk"], only=_BACKTEST)

    # No short position's VaR was published before, so its backtests start now.
    for part in (new, new["daily"]["risk"]):
        part["short_scored"] = 0
        part["short_breaches"] = 0
    version_3_days.fill_tail(new[0], "short_tail", int(new["tail"]["count"][0]))
    return new


def _is_day(tracker: Records) -> bool:
    return bool(SHORTEST_DAY <= tracker["clock"]["usual"][0] <= LONGEST_DAY)


def _is_intraday(tracker: Records) -> bool:
    return bool(0 < tracker["clock"]["usual"][0] < SHORTEST_DAY)


def _with_stored_counts(learned: Records, stored: Records) -> Records:
    """After a change of spacing, the stored members, tails and factors mix two scales."""
    new = learned.copy()
    copy_fields(stored, new, only=REBUILD.kept)
    copy_fields(stored["clock"], new["clock"], only=("summer",))
    copy_fields(stored["shocks"], new["shocks"], only=("count", "last_tick", "last_return"))
    copy_fields(stored["changes"], new["changes"], only=_LAST_ALARM)
    return new


def _longest_spacing(learned: Records) -> float:
    """The usual spacing. After a change in the buffer, it is the longer of the old and the new."""
    usual = int(learned["clock"]["usual"][0])
    if not learned["spacing"]["changed_tick"][0]:
        return usual
    times = readings.buffer_of(learned[0]).times
    first_times = times[times != NO_TIME][:_FIRST_RETURNS]
    if len(first_times) < 2:
        return usual
    return max(usual, float(np.median(np.diff(first_times))))


def _has_changed_beyond(learned: Records, length: int) -> bool:
    """Whether the buffer has a change from or to a spacing that is longer than `length`."""
    return bool(learned["spacing"]["changed_tick"][0]) and _longest_spacing(learned) > length


def _began_with_daily_closes(old: Records) -> bool:
    """Whether a history of daily returns came first, even if the buffer no longer holds it.

    Version 2's trading hours counted the time of such a history, and its calendar did not.
    """
    counted_by_hours = old["hours"]["passed"][0] * SLOT // DAY
    counted_by_calendar = old["daily"]["calendar"]["elapsed"][0]
    return bool(counted_by_hours - counted_by_calendar > _LONGEST_CLOSURE)


def _convert_hours(old: Records, learned: Records, new: Records) -> None:
    """Keep the stored trading hours, unless they show when returns of another length came."""
    new["hours"] = learned["hours"]
    if _has_changed_beyond(learned, SLOT):
        return
    copy_fields(old["hours"], new["hours"])
    if _is_intraday(learned) and _began_with_daily_closes(old):
        _forget_daily_closes(new["hours"][0], old["daily"]["calendar"][0], learned)


def _forget_daily_closes(hours: Any, calendar: Any, learned: Records) -> None:
    """Keep only the visits since the first intraday day, which was day 1 of the stored calendar."""
    local_start = calendar["start"] + learned["clock"]["summer"]["shift"][0]
    first_slot = (local_start - (calendar["elapsed"] - 1) * DAY) // SLOT
    passed = max(hours["slot"] - first_slot + 1, learned["hours"]["passed"][0])
    week = len(hours["weeks"])
    since_visit = (hours["slot"] - np.arange(week)) % week
    visits = (passed - since_visit + week - 1) // week
    hours["passed"] = passed
    hours["weeks"] &= (2 ** np.minimum(visits, 8) - 1).astype(np.uint8)
    if calendar["elapsed"] < _DAYS_TO_MEND_HOURS:
        has_traded = hours["weeks"].reshape(7, -1).any(axis=0)
        was_visited = visits.reshape(7, -1).any(axis=0)
        hours["days"] = learned["hours"]["days"][0]
        hours["days"][was_visited] = 0
        hours["days"][has_traded] = 0b11111111


def _convert_days(old: Records, learned: Records, new: Records) -> None:
    """Keep the stored model of days if it is sound, and keep its backtest in any case."""
    new["daily"] = learned["daily"]
    if _is_intraday(learned):
        _convert_intraday_days(old, learned, new)
    copy_fields(old["daily"]["risk"], new["daily"]["risk"], only=_BACKTEST)


def _convert_intraday_days(old: Records, learned: Records, new: Records) -> None:
    """After daily closes, version 2 took the first of those returns for a whole intraday day."""
    had_closes = _began_with_daily_closes(old)
    days = old["daily"]["days"][0]
    is_wrong = had_closes and days < _DAYS_TO_MEND_MODEL
    if not (is_wrong or _has_changed_beyond(learned, INTERVAL)):
        version_3_days.keep(old, new, had_closes)
    elif days and not learned["daily"]["days"][0]:
        version_3_days.start_again(old, new)
    if is_wrong and not learned["spacing"]["changed_tick"][0]:
        # The change came before the buffer. The change alarm must still wait some days after it.
        new["spacing"]["changed_tick"] = max(new["ticks"][0] - BUFFER, 1)
