"""The pieces that rows of the table of figures share: each `When`, variants and values."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from voltrack.engine import readings
from voltrack.figures.figure import Fields, Variant, When
from voltrack.kernels.ensemble.members import NAMES, WITH_CURVES
from voltrack.kernels.ensemble.summary import HORIZON
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.limits import NO_TIME
from voltrack.terms import term_names

Value = Callable[[Fields], Any]

ALWAYS = When("always")


def after_warm_up(further: str = "") -> When:
    """The figure exists after warm-up. `further` is any other condition, in the manual's words."""
    words = f"after warm-up, {further}" if further else "after warm-up"
    return When(words, lambda rows: rows["ready"] > 0)


WARM = after_warm_up()
DAY_FORECAST = When("once a day can be forecast", lambda rows: rows["daily_variance"] > 0.0)
# The same rule for columns. It has no test, so a variance of 0 shows in a column but in no series.
DAY_COLUMN = When(DAY_FORECAST.words)
TIMED = When("if ticks have times")
# The same rule for a boolean, which needs a test because it cannot be NaN or NO_TIME.
TIMED_FLAG = When(TIMED.words, lambda rows: rows["time"] != NO_TIME)
SCHEDULED = When("while an event is scheduled")
CHANGED = When("after a change alarm", lambda rows: rows["changes"] > 0)


def field(name: str) -> Value:
    """A field of `SUMMARY` or `DETAIL`, as the kernel wrote it."""
    return lambda rows: rows[name]


def by_level(stem: str, columns: Sequence[float] = LEVELS) -> tuple[Variant, ...]:
    """A variant for each level, such as `value_at_risk_2_5pct`.

    Every level has a series, but only the levels in `columns` have a column.
    """
    return tuple(
        Variant(
            f"{stem}_{100 * level:g}pct".replace(".", "_"), {"level": str(level)}, level in columns
        )
        for level in LEVELS
    )


def over_horizon(unit: str) -> tuple[Variant, ...]:
    return (Variant(f"variance_{HORIZON}_{unit}", {"horizon": str(HORIZON)}),)


def qlike_names(prefix: str) -> tuple[Variant, ...]:
    return (
        Variant(f"{prefix}qlike", {"model": "tracker"}),
        Variant(f"{prefix}ewma_qlike", {"model": "ewma"}),
    )


def qlike_values(prefix: str) -> Value:
    names = (f"{prefix}loss", f"{prefix}ewma_loss")
    return lambda rows: np.array([readings.mean_loss(rows, name) for name in names]).T


def positive(name: str) -> Value:
    """A field in which 0 means that the figure does not exist. Each 0 becomes NaN."""
    return lambda rows: np.where(rows[name] > 0, rows[name], math.nan)


BY_MEMBER = tuple(Variant(f"{name}_weight", {"model": name}) for name in NAMES)


class Terms:
    """Some parameters of the members that have curves: the omegas, or the alphas and betas."""

    def __init__(self, intercepts: bool) -> None:
        self._members: list[int] = []
        self._positions: list[int] = []
        self._variants: list[Variant] = []
        for row, member in WITH_CURVES:
            for position, term in enumerate(term_names(member.p, member.q)):
                if (position == 0) == intercepts:
                    labels = {"model": member.name} | ({} if intercepts else {"term": term})
                    self._members.append(row)
                    self._positions.append(position)
                    self._variants.append(Variant(f"{member.name}_{term}", labels))

    def names(self, suffix: str = "") -> tuple[Variant, ...]:
        return tuple(Variant(name + suffix, labels) for name, labels, _ in self._variants)

    def values(self, name: str) -> Value:
        """`name` is "theta" for the estimates, or "errors" for their standard errors."""
        return lambda rows: rows[name][:, self._members, self._positions]


INTERCEPTS = Terms(intercepts=True)
COEFFICIENTS = Terms(intercepts=False)
