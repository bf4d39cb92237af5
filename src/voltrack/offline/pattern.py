"""The daily pattern and the gaps of intraday returns, estimated from a whole sample.

A return's variance is the product of a slow level, a factor, and a remainder that GARCH models. The
factor depends on the return's local time of day or, after a gap, on the kind of gap. The gaps and
the summer time calendars are the same as in the tracker's clock.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from voltrack.kernels.ensemble.time.summer_time import CHANGES
from voltrack.kernels.limits import DAY, HOUR, MINUTE, NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints

FEWEST_DAYS = 5  # with fewer days, a pattern cannot be distinguished from a change
GAPS = ("outages", "nights", "weekends")
_CALENDARS = ("North America", "Europe", "Australia")  # as `CHANGES` numbers them
_DAILY = 6 * HOUR
_SLOT_WIDTHS = (HOUR, 15 * MINUTE, 5 * MINUTE, MINUTE)
_ROUNDS = 3
_CLIP = 36.0  # squares are clipped at this many variances, so one wrong price makes no pattern
_LEAST_FACTOR = 0.01  # the smallest factor of a slot, relative to the wider slot that contains it
_EVIDENCE = 10.0  # how much a summer time must gain over UTC, in twice the log-likelihood


class Pattern(NamedTuple):
    """A factor for each return's variance. Over the returns that follow no gap, its mean is 1."""

    factors: Floats
    time_of_day: bool  # whether there were enough days to estimate it
    summer_time: str | None  # the calendar that the pattern follows, or "the open"
    gaps: dict[str, int]  # how many of each kind


def _gap_kinds(elapsed: Ints, usual: float) -> Ints:
    """An index into `GAPS`, or -1 for a return that follows no gap."""
    kinds = np.searchsorted([4 * HOUR, 36 * HOUR], elapsed, side="right")
    return np.where(elapsed > max(6 * usual, HOUR // 2), kinds, -1)


def _shifts(times: Ints, kinds: Ints) -> dict[str | None, Ints]:
    """Each way in which local time may have moved against UTC in this sample."""
    shifts: dict[str | None, Ints] = {}
    for number, name in enumerate(_CALENDARS):
        at, _, moves = CHANGES[CHANGES[:, 1] == number].T
        shifts[name] = np.append(0, np.cumsum(moves))[np.searchsorted(at, times, side="right")]
    if len(opens := times[kinds > 0]) >= FEWEST_DAYS:
        offsets = (
            opens - opens[0] + DAY // 2
        ) % DAY - DAY // 2  # from the first open's time of day
        hours = (offsets + HOUR // 2) // HOUR
        usual = ndimage.median_filter(hours, 5, mode="mirror")  # the median ignores a late open
        shifts["the open"] = -HOUR * usual[np.maximum(np.cumsum(kinds > 0) - 1, 0)]
    moving = {name: shift - shift[-1] for name, shift in shifts.items() if np.ptp(shift)}
    return {None: np.zeros_like(times), **moving}


def _slot_factors(ratios: Floats, local_times: Ints, width: int) -> Floats:
    """The factor of each return's slot: the slot's mean, shrunk towards 1.

    The more of the spread between slots could be noise, the more the means are shrunk. The noise is
    measured between days, because the returns within one slot of one day are not independent.
    """
    visits, of_return = np.unique(local_times // width, return_inverse=True)
    values = np.bincount(of_return, ratios) / np.bincount(of_return)
    values /= max(values.mean(), 1e-300)
    _, slots, counts = np.unique(visits % (DAY // width), return_inverse=True, return_counts=True)
    means = np.bincount(slots, values) / counts
    spread = np.square(values / np.maximum(means[slots], _LEAST_FACTOR) - 1.0).sum()
    noise = spread / max(len(values) - len(means), 1)
    signal = np.average(np.square(means - 1.0) - noise / counts, weights=counts)
    prior = max(noise / max(signal, 1e-9), 0.5)  # in visits
    factors = np.maximum((counts * means + prior) / (counts + prior), _LEAST_FACTOR)
    return np.asarray(factors[slots][of_return])


def _level(y: Floats, span: int) -> Floats:
    """A centred moving mean of `span` squares. Outliers are first clipped, against a rough mean."""
    floor = 1e-6 * np.median(y[y > 0.0])
    rough = 0.5 * math.pi * ndimage.uniform_filter1d(np.sqrt(y), span) ** 2
    return np.asarray(ndimage.uniform_filter1d(np.minimum(y, _CLIP * rough), span).clip(floor))


def _time_of_day(y: Floats, local_times: Ints, usual: float, span: int) -> Floats:
    factors = np.ones(len(y))
    widths = [width for width in _SLOT_WIDTHS if width >= min(usual, HOUR)]
    for _ in range(_ROUNDS):
        # The previous round's factors determine the level, and which returns are outliers.
        level = _level(y / factors, span)
        ratios = np.minimum(y / level, _CLIP * factors)
        factors = np.ones(len(y))
        for width in widths:
            factors *= _slot_factors(ratios / factors, local_times, width)
        factors /= factors.mean()
    return factors


def _best_time_of_day(
    y: Floats, times: Ints, shifts: dict[str | None, Ints], usual: float, span: int
) -> tuple[str | None, Floats]:
    """The summer time under which the pattern has the best Laplace likelihood, and its factors."""
    found = {name: _time_of_day(y, times + shift, usual, span) for name, shift in shifts.items()}
    level = _level(y / found[None], span)

    def loss(name: str | None) -> float:
        sizes = np.minimum(np.sqrt(2.0 * y / (level * found[name])), 10.0)
        penalty = 0.0 if name is None else _EVIDENCE
        return float(np.sum(np.log(found[name]) + 2.0 * sizes)) + penalty

    best = min(found, key=loss)
    return best, found[best]


def _gap_factors(ratios: Floats, elapsed: Any, usual: float) -> Floats:
    """The factors for the gaps of one kind.

    The prior guess is the same as in the tracker's clock, and has the weight of one gap.
    """
    guesses = np.sqrt(np.minimum(elapsed, 3 * DAY) / usual)
    sizes = ratios / guesses
    clipped = np.minimum(sizes, _CLIP * max(np.median(sizes), 1.0))
    return np.asarray(np.maximum(guesses * (clipped.sum() + 1.0) / (len(sizes) + 1.0), 1.0))


def daily_pattern(returns: Floats, times: Ints) -> Pattern | None:
    """Estimate the pattern. Returns None unless the returns are intraday and have timestamps.

    `times` are in microseconds.
    """
    if (times == NO_TIME).any():
        return None
    elapsed = np.diff(times, prepend=times[0])
    if not (elapsed > 0).any():
        return None
    usual = float(np.median(elapsed[elapsed > 0]))
    kinds = _gap_kinds(elapsed, usual)
    is_usual = kinds < 0
    if usual >= _DAILY or not returns[is_usual].any():
        return None
    y = np.square(returns / np.abs(returns).max())
    factors = np.ones(len(returns))
    days = len(np.unique(times // DAY))
    span = max(len(y) // days, 50)
    summer_time = None
    if days >= FEWEST_DAYS:
        shifts = {name: shift[is_usual] for name, shift in _shifts(times, kinds).items()}
        summer_time, factors[is_usual] = _best_time_of_day(
            y[is_usual], times[is_usual], shifts, usual, span
        )
    level = _level((y / factors)[is_usual], span)[np.cumsum(is_usual) - 1]
    for kind in np.unique(kinds[~is_usual]):
        at = kinds == kind
        factors[at] = _gap_factors(y[at] / level[at], elapsed[at], usual)
    gaps = {name: int(np.sum(kinds == kind)) for kind, name in enumerate(GAPS)}
    return Pattern(factors, days >= FEWEST_DAYS, summer_time, gaps)
