"""The learned size of each kind of event: the variance that it adds, in usual days.

An event has one or two effects. An event with a time has one. An event with only a date has one on
that date, and one on the next trading day. Each effect has one of two shapes in time, which
`windows` defines. The tracker keeps the likelihood of each size and shape on a grid, and forecasts
with the mean. All start equally likely, and half of the sizes are near zero. So an event that does
nothing is soon found out.
"""

import math

import numpy as np

from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.numeric.jit import Record, inlined, inner

_SIZES = np.array([0.0, *2.0 ** np.arange(-5, 6)])
_FIRST_SIZE = float(_SIZES.mean())
_EFFECTS = 32  # that a symbol remembers. The one that was used longest ago makes room
_OBSERVATIONS = 4.0  # that the returns of one event count for together, at most
_TRUST = 0.7  # in a Gaussian likelihood, since returns have heavier tails
_LARGEST_RATIO = 25.0
_FADE = 0.03  # of the evidence, with each event

SCHEDULED = np.dtype(
    [
        # What the schedule adds to the published variances, as of the last return.
        ("to_next", "<f8"),  # of the next return after the usual spacing
        ("to_risk", "<f8"),  # of the next return, when it is expected
        ("to_day", "<f8"),  # of the next day
        ("of_holidays", "<f8"),  # the part of `to_day` that comes from closed days
        # A row for each effect.
        ("effect", "<i8", _EFFECTS),
        ("used", "<i8", _EFFECTS),  # the tick at which it last learned, or 0 if the row is free
        ("size", "<f8", (_EFFECTS, 2)),  # the mean size times the chance of each shape
        ("evidence", "<f4", (_EFFECTS, 2, len(_SIZES))),  # log-likelihoods
    ]
)
REBUILD = Rebuild(kept=SCHEDULED.names or ())


@inner
def _row_of(part: Record, effect: int) -> int:
    for row in range(_EFFECTS):
        if part.used[row] and part.effect[row] == effect:
            return row
    return -1


@inlined
def expected(part: Record, effect: int, first: float, second: float) -> float:
    """What an effect adds to a return that holds these shares of its two shapes."""
    row = _row_of(part, effect)
    if row < 0:
        return 0.5 * _FIRST_SIZE * (first + second)
    return float(part.size[row, 0] * first + part.size[row, 1] * second)


@inlined
def _claim(part: Record, effect: int) -> int:
    row = 0
    for other in range(_EFFECTS):
        if part.used[other] < part.used[row]:
            row = other
    part.effect[row] = effect
    for shape in range(2):
        for i in range(len(_SIZES)):
            part.evidence[row, shape, i] = 0.0
    return row


@inner
def learn(
    part: Record, effect: int, first: float, second: float, y: float, rest: float, tick: int
) -> None:
    """Learn from a squared return `y`, whose forecast without this effect was `rest`.

    Both are in usual days. `first` and `second` are as for `expected`.
    """
    row = _row_of(part, effect)
    if row < 0:
        row = _claim(part, effect)
    part.used[row] = tick
    share = max(first, second)
    weight = _TRUST * min(_OBSERVATIONS * share, 1.0)
    evidence = part.evidence[row]
    best = -math.inf
    for shape in range(2):
        for i in range(len(_SIZES)):
            variance = rest + _SIZES[i] * (second if shape else first)
            loss = 0.5 * (math.log(variance / rest) + min(y / variance, _LARGEST_RATIO))
            evidence[shape, i] = (1.0 - _FADE * share) * evidence[shape, i] - weight * loss
            best = max(best, evidence[shape, i])

    total = 0.0
    for shape in range(2):
        part.size[row, shape] = 0.0
        for i in range(len(_SIZES)):
            evidence[shape, i] -= best
            chance = math.exp(evidence[shape, i])
            part.size[row, shape] += chance * _SIZES[i]
            total += chance
    for shape in range(2):
        part.size[row, shape] /= total
