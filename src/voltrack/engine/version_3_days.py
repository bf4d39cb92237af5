"""Version 3's model of intraday days, from that of version 2.

In each function, `old` is the stored tracker, and the days of `new` were learned from its buffer.
Both are arrays of one tracker.
"""

import math
from typing import Any

import numpy as np

from voltrack.engine import readings
from voltrack.engine.records import copy_fields
from voltrack.kernels.ensemble import daily_risk
from voltrack.kernels.ensemble.day_profile import INTERVAL
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.ensemble.time.trading_days import SHORTEST_NIGHT
from voltrack.kernels.ensemble.time.trading_hours import SLOT
from voltrack.kernels.limits import DAY, HOUR, MIN_VARIANCE, NO_TIME
from voltrack.kernels.numeric.jit import Records, call

_WEEKEND = [2, 3]  # as `date % 7`
_WEEKS = 50  # that version 2's calendar remembered
_SELDOM = 0.25  # a weekday is closed if it trades less than this, beside the busiest weekday
_SESSION = 8 * HOUR  # of a market that has nights
_NIGHT = 2 * HOUR  # of trading, which has about the variance of a night
_DAYS_TO_FORGET = 10  # after so many days, the fastest average has forgotten a wrong first day
_WRONG_DAYS = 20  # the first after daily closes, which were standardised by wrong forecasts
_FEWEST_SUMS = 50  # of returns, for an estimate of variance


def keep(old: Records, new: Records, had_closes: bool) -> None:
    """Copy the stored model, and work out the fields that version 3 adds to it.

    `had_closes` says whether daily closes came before the intraday returns.
    """
    days_since_change = new["daily"]["counted_days"][0]
    copy_fields(old["daily"], new["daily"])
    day: Any = new["daily"][0]
    usual = new["clock"]["usual"][0]
    day["profiled_days"] = day["days"]
    day["counted_days"] = day["days"]
    day["length"] = max(usual, INTERVAL)
    day["today"]["is_partial"] = False
    if new["spacing"]["changed_tick"][0]:  # the stored count of ticks is that of another spacing
        day["counted_days"] = days_since_change
        day["usual_ticks"] = day["usual_intervals"] * day["length"] / usual

    _start_calendar(day["calendar"])
    _copy_weekdays(old["daily"]["calendar"][0], day["calendar"])
    _find_steps(day["calendar"])

    risk = day["risk"]
    risk["total"] = day["today"]["sum"] + day["pending"]
    risk["extra"] = 0.0
    volatility = math.sqrt(risk["variance"])
    risk["limits"] = volatility * risk["value_at_risk"]  # as version 2 had them
    _fill_tails(risk, _WRONG_DAYS if had_closes else 0)
    if day["days"]:
        _refresh(risk)
    risk["short_limits"] = volatility * risk["short_value_at_risk"]


def start_again(old: Records, new: Records) -> None:
    """Start the model from an estimate of a day's variance.

    This is for a stored model that is wrong, when the buffer holds no whole day to learn from.
    """
    stored: Any = old["daily"][0]
    day: Any = new["daily"][0]
    calendar = day["calendar"]
    copy_fields(old["daily"]["calendar"], new["daily"]["calendar"])
    weekdays_with_returns = old["hours"]["weeks"][0].reshape(7, -1).any(axis=1)
    calendar["has_nights"] = calendar["has_nights"] or not weekdays_with_returns.all()
    day["length"] = max(new["clock"]["usual"][0], INTERVAL)
    time_so_far = int(stored["today"]["intervals"]) * day["length"]
    if calendar["has_nights"]:  # the first stored days began at the time of the daily closes
        calendar["start"] = max(calendar["start"], new["clock"]["time"][0] - time_so_far)
    _start_calendar(calendar)
    _find_steps(calendar)

    session = _session(new["hours"][0], calendar["has_nights"])
    day["usual_intervals"] = session / day["length"]
    variance_rate, mean_spacing = _pace(new)
    day["usual_ticks"] = session / mean_spacing
    is_mended = stored["days"] >= _DAYS_TO_FORGET
    variance = stored["averages"][0] ** 2
    if not is_mended:
        variance = stored["today"]["squares"] + max(session - time_so_far, 0) * variance_rate
        night_was_seen = stored["hour_intervals"][-1] > 0  # never on the first day after closes
        if calendar["has_nights"] and not night_was_seen:
            variance *= 1.0 + _NIGHT / session
    variance = max(variance, MIN_VARIANCE)
    volatility = math.sqrt(variance)
    day["days"] = _DAYS_TO_FORGET if is_mended else 1.0
    day["expected"] = variance
    day["long_run"] = variance
    day["averages"] = volatility
    day["recent"] = volatility
    day["today"]["is_partial"] = True

    copy_fields(old["daily"]["risk"], new["daily"]["risk"])
    risk = day["risk"]
    _fill_tails(risk, _WRONG_DAYS)
    _refresh(risk)
    risk["variance"] = variance
    risk["ewma"] = variance
    risk["total"] = stored["today"]["sum"] + stored["pending"]
    risk["limits"] = volatility * risk["value_at_risk"]
    risk["short_limits"] = volatility * risk["short_value_at_risk"]


def _session(hours: Any, has_nights: bool) -> int:
    """The trading time in a day. It is a guess until each time of day has passed once."""
    if hours["passed"] * SLOT < DAY:
        return _SESSION if has_nights else DAY
    return max(int(np.count_nonzero(hours["days"] & 1)), 1) * SLOT


def _pace(tracker: Records) -> tuple[float, float]:
    """The buffer's variance per microsecond of trading, and its mean spacing in that time.

    Neighbouring returns are summed first, which takes out most of their bid-ask bounce.
    """
    buffer = readings.buffer_of(tracker[0])
    is_timed = buffer.times != NO_TIME
    spacings = np.diff(buffer.times[is_timed])
    is_trading = (spacings >= 0) & (spacings < SHORTEST_NIGHT)
    returns = buffer.returns[is_timed][1:][is_trading]
    duration = float(spacings[is_trading].sum())
    if duration == 0.0:
        return 0.0, float(tracker["clock"]["usual"][0])
    groups = np.array_split(returns, max(int(duration // INTERVAL), _FEWEST_SUMS))
    squares = sum(float(group.sum()) ** 2 for group in groups)
    return squares / duration, duration / len(returns)


def _start_calendar(calendar: Any) -> None:
    """Date the day under way, and forget the weekdays.

    Version 2 learned its averages with no factors for the weekdays, so the factors start at 1.
    """
    if calendar["start"] != NO_TIME:
        calendar["date"] = (calendar["start"] + SHORTEST_NIGHT) // DAY
    calendar["is_over"] = False
    week = calendar["week"]
    for field in ("visits", "traded", "mean", "precision"):
        week[field] = 0.0
    week["factor"] = 1.0


def _copy_weekdays(stored: Any, calendar: Any) -> None:
    """Version 2 numbered the weekdays from its first day. Version 3 numbers them by the date."""
    elapsed = int(stored["elapsed"])
    first_date = int(calendar["date"]) - elapsed
    visits = (elapsed - np.arange(7) + 6) // 7
    calendar["week"]["traded"] = np.roll(stored["traded"], first_date % 7)
    calendar["week"]["visits"] = np.roll(np.minimum(visits, _WEEKS), first_date % 7)


def _find_steps(calendar: Any) -> None:
    """The days from each weekday to the next that trades, as `weekdays.find_steps` finds them."""
    week = calendar["week"]
    if calendar["elapsed"] == 0:  # the kernel first finds them when the second day starts
        week["step"] = 1
        return
    assumed = np.ones(7)
    if calendar["has_nights"]:
        assumed[_WEEKEND] = 0.0
    traded = np.where(week["visits"] > 0.0, week["traded"], assumed)
    trades = traded >= _SELDOM * traded.max()
    for date in range(7):
        week["step"][date] = 1 + np.argmax(np.roll(trades, -date - 1))


def _fill_tails(risk: Any, wrong_days: int) -> None:
    """Fill the days' short tail. Take the first `wrong_days` days out of both tails."""
    ring = risk["standardised"]
    oldest = max(risk["scored"] - len(ring), 0)
    risk["learned"] = risk["scored"]
    if oldest < wrong_days:
        sound = ring[np.arange(wrong_days, risk["scored"]) % len(ring)]
        ring[:] = 0.0
        ring[: len(sound)] = sound
        risk["learned"] = len(sound)
        fill_tail(risk, "tail", len(sound))
    fill_tail(risk, "short_tail", int(risk["tail"]["count"]))


def fill_tail(part: Any, name: str, count: int) -> None:
    """Fill a tail from `count` standardised returns. `part` is a tracker, or its days' risk."""
    tail = part[name]
    values = part["standardised"][:count]
    lowest = np.sort(-values if name == "short_tail" else values)[: len(tail["lowest"])]
    tail["count"] = count
    tail["kept"] = len(lowest)
    tail["lowest"][: len(lowest)] = lowest


def _refresh(risk: Any) -> None:
    """Work out the risk of a day of variance 1 from the tails, as `daily_risk.refresh` does."""
    for side in ("", "short_"):
        tail = risk[f"{side}tail"]
        for i, level in enumerate(LEVELS):
            figures = call(daily_risk.risk, tail["lowest"], int(tail["count"]), level)
            risk[f"{side}value_at_risk"][i], risk[f"{side}expected_shortfall"][i] = figures
