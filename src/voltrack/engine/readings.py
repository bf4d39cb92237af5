"""Read-only figures of trackers, for the library, the commands and the service alike."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from voltrack.kernels.ensemble import summary
from voltrack.kernels.ensemble.calendar.events import NO_BOUNDS
from voltrack.kernels.ensemble.members import BUFFER, MEMBERS
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Floats, Ints, Records, call
from voltrack.terms import term_names

_FEWEST_DAYS = 240  # trading days in a year
_MOST_DAYS = 366
# Fields of a summary that have a twin for the day, whose name starts with "daily_".
_RISKS = ("value_at_risk", "expected_shortfall", "short_value_at_risk", "short_expected_shortfall")
_BACKTEST = ("breaches", "scored", "short_breaches", "short_scored", "loss", "ewma_loss")


# Records of `summary.SUMMARY`, or an array for each of their fields.
Summaries = Records | Mapping[str, Any]


class Member(NamedTuple):
    """One model in the tracker's mix. Only the members with curves have `std_errors`."""

    params: dict[str, float]
    std_errors: dict[str, float]
    forecast: float
    weight: float


class Change(NamedTuple):
    """A shift in the level of volatility: a rise if `direction` is 1, and a fall if it is -1.

    `tick` and `ts` point to the return at which the shift most likely began. `tick` counts from 1,
    and `ts` is in UTC.
    """

    direction: int
    tick: int
    ts: dt.datetime | None


class Buffer(NamedTuple):
    """A tracker's newest returns, oldest first."""

    times: Ints
    returns: Floats
    standardised: Floats  # each return over its forecast volatility


def describe(
    states: Records, indexes: Any, events: Records, bounds: Ints = NO_BOUNDS, now: int = NO_TIME
) -> tuple[Records, Records]:
    """Rows of `summary.SUMMARY` and `summary.DETAIL` for the trackers in `indexes`."""
    rows = np.zeros(len(indexes), summary.SUMMARY), np.zeros(len(indexes), summary.DETAIL)
    call(summary.describe, states, np.array(indexes, np.int64), events, bounds, now, *rows)
    return rows


def members_of(detail: Any) -> dict[str, Member]:
    members = {}
    for i, member in enumerate(MEMBERS):
        names = term_names(member.p, member.q)
        theta = detail["theta"][i].tolist()
        if member.leverage:
            names.insert(2, "gamma_1")
            theta[2] -= theta[1]
        errors = detail["errors"][i].tolist() if member.has_curves and theta[0] > 0.0 else []
        members[member.name] = Member(
            dict(zip(names, theta, strict=False)),
            dict(zip(names, errors, strict=False)),
            float(detail["forecasts"][i]),
            float(detail["weights"][i]),
        )
    return members


def last_change(row: Any) -> Change | None:
    if not row["changes"]:
        return None
    moment = np.datetime64(int(row["change_time"]), "us").item()
    ts = moment.replace(tzinfo=dt.UTC) if isinstance(moment, dt.datetime) else None
    return Change(int(row["change_direction"]), int(row["change_tick"]), ts)


def complete(summaries: Records, ticks_per_year: float | None) -> Records:
    """Finish the kernel's summaries in place, with the `ticks_per_year` that the user stated.

    Where each tick is a day, the day's forecasts are set to the tick's. The times say whether a
    tick is a day. If times are not used, a stated number from 240 to 366 says it.
    """
    is_day = summaries["tick_is_day"]
    if ticks_per_year is not None and _FEWEST_DAYS <= ticks_per_year <= _MOST_DAYS:
        _state_days_per_year(summaries, ticks_per_year)
        is_stated_day = ~summaries["uses_time"] & ~is_day
        for field in _BACKTEST:
            summaries[f"daily_{field}"][is_stated_day] = summaries[field][is_stated_day]
        is_day |= is_stated_day
    elif ticks_per_year is not None:
        summaries["days_per_year"] *= ticks_per_year / summaries["ticks_per_year"]
        summaries["ticks_per_year"] = ticks_per_year
    if is_day.any():
        rows = slice(None) if is_day.all() else is_day
        for field in _RISKS:
            summaries[f"daily_{field}"][rows] = _after_warm_up(summaries, field)[rows]
        summaries["daily_variance"][rows] = summaries["variance"][rows]
        summaries["daily_horizon_variance"][rows] = horizon_variance(summaries)[rows]
        summaries["days_per_year"][rows] = summaries["ticks_per_year"][rows]
    return summaries


def _state_days_per_year(summaries: Records, days: float) -> None:
    """If the times show several ticks a day, the stated number counts days and not ticks."""
    has_days = summaries["uses_time"] & summaries["is_intraday"]
    ticks_a_day = summaries["ticks_per_year"] / summaries["days_per_year"]
    observed = np.where(np.isnan(ticks_a_day), summaries["ticks_per_year"], days * ticks_a_day)
    summaries["ticks_per_year"] = np.where(has_days, observed, days)
    summaries["days_per_year"] = days


def _after_warm_up(summaries: Records, field: str) -> Floats:
    """A figure by level, with NaN during warm-up."""
    return np.where(summaries["ready"][:, None] > 0, summaries[field], math.nan)


def horizon_variance(summaries: Summaries) -> Floats:
    return np.asarray(np.cumsum(summaries["path"], axis=1)[:, -1])


def annualized(summaries: Summaries) -> Floats:
    """The next tick's volatility, over a year."""
    return np.asarray(np.sqrt(summaries["variance"]) * np.sqrt(summaries["ticks_per_year"]))


def daily_annualized(summaries: Summaries) -> Floats:
    """The next day's volatility, over a year."""
    return np.asarray(np.sqrt(summaries["daily_variance"]) * np.sqrt(summaries["days_per_year"]))


def mean_loss(summaries: Summaries, field: str) -> Floats:
    scored = summaries["daily_scored" if field.startswith("daily") else "scored"]
    return np.where(scored > 0, summaries[field] / np.maximum(scored, 1), math.nan)


def count_of_returns(state: Any) -> int:
    """The returns that a tracker of any format version has had, with those that halts held back."""
    held = state["halts"]["held"] if "halts" in state.dtype.names else 0
    return int(state["ticks"] + held)


def buffer_of(state: Any) -> Buffer:
    """Only spacings are stored, so the times are exact only if the spacings are whole seconds."""
    ticks = int(state["ticks"])
    order = np.arange(max(ticks - BUFFER, 0), ticks) % BUFFER
    spacings = state["spacings"][order[1:]].astype(np.float64)
    times = np.full(len(order), NO_TIME)
    if ticks and state["clock"]["time"] != NO_TIME:
        back = np.append(np.cumsum(np.rint(spacings[::-1] * SECOND))[::-1], 0.0)
        known = np.isfinite(back)
        times[known] = state["clock"]["time"] - back[known].astype(np.int64)
    return Buffer(times, state["returns"][order], state["standardised"][order].astype(np.float64))
