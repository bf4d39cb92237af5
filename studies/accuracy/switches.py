"""Ways to leave a part of the tracker out, by changing only its state. See `tracking.Switch`."""

from typing import Any

import numpy as np

from studies.accuracy.tracking import Switch
from voltrack.kernels.ensemble.members import NAMES
from voltrack.kernels.limits import MAX_TIME, NO_TIME

_PAPERS = {"recursive", "kernel", "two_step"}


def _without_members(*names: str) -> Switch:
    kept = np.array([name not in names for name in NAMES])

    def switch(state: Any) -> None:
        if state["ticks"] == 0:
            state["prior"] = state["weights"] = kept / kept.sum()

    return switch


def _holding(*path: str, **values: float) -> Switch:
    """Keep these fields, of the record at `path`, at these values."""

    def switch(state: Any) -> None:
        for name in path:
            state = state[name]
        for name, value in values.items():
            state[name] = value

    return switch


def _without_day_features(*features: int) -> Switch:
    """They are numbered as in `daily.forecast`."""

    def switch(state: Any) -> None:
        model = state["daily"]["regression"]
        for i in features:
            model["weights"][i] = model["covariance"][i] = model["covariance"][:, i] = 0.0

    return switch


# While the weekdays' means are unknown, their factors stay at 1.
_WITHOUT_WEEKDAYS = _holding("daily", "calendar", "week", mean=np.nan)

MIXTURE = {f"`{name}`": _without_members(name) for name in NAMES} | {
    "both `absolute` members": _without_members("absolute_long", "absolute_short"),
    "all but the papers' three": _without_members(*set(NAMES) - _PAPERS),
    "learned weights": _holding(mixing_rate=0.0),
    "all handling of shocks": _holding(ceiling=1e100),
    # A shock is then never the first in a while, so it is only clipped.
    "setting a lone shock aside": _holding("shocks", count=1, last_tick=MAX_TIME),
}
CALENDAR = {
    "the days of the week": _WITHOUT_WEEKDAYS,
    # No state turns off missed time alone: its rates have a floor, and long halts use no rate.
    "the days of the week, and missed time": _holding("clock", use_gaps=0),
}
BAR = {
    "time of day, and the correction": _holding("clock", use_slots=0),
    # Its weights stay within rounding of zero. Ranges have weights that state cannot reach.
    "the correction": _holding("correction", "regression", weights=0.0, covariance=0.0),
    # With so much noise, every slot's factor is shrunk to 1.
    "5-minute slots": _holding("clock", "fine", noise=1e100),
    "summer time": _holding(
        "clock", "summer", next_change=MAX_TIME, test_end=NO_TIME, regularity=0
    ),
    "gaps, and missed time": _holding("clock", use_gaps=0),
}
DAY = {
    "the last few hours": _without_day_features(1),
    "the last days and weeks": _without_day_features(2, 3),
    "recent falls": _without_day_features(4),
    "learning their weights": _holding("daily", "regression", covariance=0.0),
    "removing the bid-ask bounce": _holding("daily", autocorrelation=0.0),
    "the days of the week": _WITHOUT_WEEKDAYS,
}
