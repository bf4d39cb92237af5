"""The rows of the backtests: each return or day, beside the figures that were published for it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from voltrack.engine import pool
from voltrack.engine.settings import ModelSettings
from voltrack.kernels.ensemble.state import new_state
from voltrack.kernels.ensemble.tail import LEVELS

RISKS = ("value_at_risk", "expected_shortfall", "short_value_at_risk", "short_expected_shortfall")
# A return and its forecasts. `gain` is the QLIKE saved so far, compared with an EWMA.
SCORED = np.dtype(
    [("time", "i8"), ("return", "f8"), ("variance", "f8"), ("gain", "f8")]
    + [(name, "f8", len(LEVELS)) for name in RISKS]
)


def scored_returns(rows: Any) -> Any:
    """A row of `SCORED` for each of a `Finding`'s rows. Its risks are NaN during warm-up."""
    out = np.zeros(len(rows), SCORED)
    for name in ("time", "return", "variance", "gain"):
        out[name] = rows[name]
    was_ready = rows["ready"][:-1, None]
    for name in RISKS:
        out[name][0] = np.nan
        out[name][1:] = np.where(was_ready, rows[name][:-1], np.nan)
    return out


def _day_slices(rows: Any, settings: ModelSettings) -> Iterator[tuple[slice, int]]:
    """For each scored day: its rows, and the row at which the tracker scored it.

    A daily return is scored at once. A day of intraday returns is scored at the next day's first
    return. The summaries do not show where such a day began, so a second tracker learns the returns
    and is asked. One return can end an intraday day and also be a whole day itself.
    """
    counts = np.diff(rows["daily_scored"], prepend=0)
    returns = rows["return"].copy()
    times = rows["time"].copy()
    latest_times = np.maximum.accumulate(times)
    state = new_state(settings.refit_every, settings.seasonal)
    learned = 0
    previous_whole_day = -1
    for row in np.flatnonzero(counts > 0).tolist():
        remaining = counts[row]
        is_stated_day = rows["tick_is_day"][row] and not rows["uses_time"][row]
        if not is_stated_day and previous_whole_day != row - 1:
            pool.learn_alone(state, returns[learned:row], times[learned:row])
            learned = row
            day = state["daily"][0]
            if day["risk"]["variance"] > 0.0 and not day["calendar"]["is_over"]:
                first = int(np.searchsorted(latest_times[:row], day["calendar"]["start"]))
                yield slice(first, row), row
                remaining -= 1
        if remaining:
            yield slice(row, row + 1), row
            previous_whole_day = row


def scored_days(rows: Any, settings: ModelSettings) -> Any:
    """A row of `SCORED` for each day in one symbol's backtest. `rows` are those of its `Finding`.

    A day's forecasts are those that were published at the last return before that day.
    """
    slices = list(_day_slices(rows, settings))
    published = rows[[day.start - 1 for day, _ in slices]]
    days = np.zeros(len(slices), SCORED)
    days["time"] = rows["time"][[day.stop - 1 for day, _ in slices]]
    days["return"] = [rows["return"][day].sum() for day, _ in slices]
    days["gain"] = rows["daily_gain"][[row for _, row in slices]]
    for name in ("variance", *RISKS):
        days[name] = published[f"daily_{name}"]
    return days
