"""Read-only figures of trackers, for the library, the commands and the service alike."""

import math
from typing import Any, NamedTuple

import numpy as np

from voltrack.kernels.ensemble import summary
from voltrack.kernels.ensemble.members import BUFFER, MEMBERS
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Floats, Ints, Records, call
from voltrack.terms import term_names


class Member(NamedTuple):
    """One model in the tracker's mix. Only the papers' three estimators have `std_errors`."""

    params: dict[str, float]
    std_errors: dict[str, float]
    forecast: float
    weight: float


class Buffer(NamedTuple):
    """A tracker's newest returns, oldest first, with their times, and over their forecast roots."""

    times: Ints
    returns: Floats
    standardised: Floats


def describe(states: Records, slots: Any) -> tuple[Records, Records]:
    """Rows of `summary.SUMMARY` and `summary.DETAIL` for the trackers in `slots`."""
    rows = np.zeros(len(slots), summary.SUMMARY), np.zeros(len(slots), summary.DETAIL)
    call(summary.describe, states, np.array(slots, np.int64), *rows)
    return rows


def members_of(detail: Any) -> dict[str, Member]:
    members = {}
    for i, member in enumerate(MEMBERS):
        names, theta = term_names(member.p, member.q), detail["theta"][i].tolist()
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


def annualized(summaries: Records, ticks_per_year: float | None) -> Floats:
    """Volatility over a year, at the stated number of ticks or else the observed one."""
    rate = summaries["ticks_per_year"] if ticks_per_year is None else ticks_per_year
    return np.asarray(np.sqrt(summaries["variance"]) * np.sqrt(rate))


def mean_loss(summaries: Records, field: str) -> Floats:
    scored = summaries["scored"]
    return np.where(scored > 0, summaries[field] / np.maximum(scored, 1), math.nan)


def buffer_of(state: Any) -> Buffer:
    """Times are counted back from the last one, and are exact where spacings are whole seconds."""
    ticks = int(state["ticks"])
    order = np.arange(max(ticks - BUFFER, 0), ticks) % BUFFER
    spacings = state["spacings"][order[1:]].astype(np.float64)
    times = np.full(len(order), NO_TIME)
    if ticks and state["clock"]["time"] != NO_TIME:
        back = np.append(np.cumsum(np.rint(spacings[::-1] * SECOND))[::-1], 0.0)
        known = np.isfinite(back)
        times[known] = state["clock"]["time"] - back[known].astype(np.int64)
    return Buffer(times, state["returns"][order], state["standardised"][order].astype(np.float64))
