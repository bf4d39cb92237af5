"""Advice about a feed, which the commands and the service give in the same words."""

from collections.abc import Iterator

import numpy as np

from voltrack.engine.engine import Outcome
from voltrack.engine.ticks import TickBatch
from voltrack.io import epochs
from voltrack.kernels import sampling
from voltrack.kernels.ensemble.tracker import CHANGE, HALT, SHOCK

_REVERSING = (
    "the returns of {!r} keep reversing each other, so they are mostly noise, and its "
    "volatility is overstated. Prices that hop between venues, or between bid and ask, do "
    "that. Take one venue (--venue, for a file) or the best quote of all, or sample "
    "less often with --bar"
)


def noise(ticks: TickBatch, outcome: Outcome) -> Iterator[str]:
    """A line to log, once for each symbol whose returns keep reversing."""
    positions = outcome.positions[outcome.flags & sampling.REVERSING > 0]
    return map(_REVERSING.format, ticks.symbols_at(positions))


def shocks(ticks: TickBatch, outcome: Outcome) -> Iterator[tuple[int, str]]:
    """For each shock, the position of its tick in the batch, and a line to log."""
    for i in np.flatnonzero(outcome.flags & SHOCK).tolist():
        position = int(outcome.positions[i])
        (time,) = epochs.to_text(outcome.times[i : i + 1])
        what = f"the return {outcome.returns[i]:.3g} of {ticks.symbol_at(position)!r}"
        what += f" at {time}" if time else ""
        size = abs(outcome.returns[i]) / outcome.variances[i] ** 0.5
        yield (
            position,
            (
                f"{what} is a shock of {size:,.0f} standard deviations, "
                "and may be a wrong print or a split. Its effect on the forecasts is limited"
            ),
        )


def halts(ticks: TickBatch, outcome: Outcome) -> Iterator[tuple[int, str]]:
    """For each halt that begins, the position of its tick in the batch, and a line to log."""
    for i in np.flatnonzero(outcome.flags & HALT).tolist():
        position = int(outcome.positions[i])
        (time,) = epochs.to_text(outcome.times[i : i + 1])
        when = f", at {time}," if time else ""
        yield (
            position,
            f"the price of {ticks.symbol_at(position)!r}{when} has stood still for so long that "
            "it looks like a halt. Its forecasts are held until the price moves",
        )


def changes(ticks: TickBatch, outcome: Outcome) -> Iterator[str]:
    """A line to log for each change alarm."""
    for i in np.flatnonzero(outcome.flags & CHANGE).tolist():
        (time,) = epochs.to_text(outcome.times[i : i + 1])
        when = f", at {time}," if time else ""
        symbol = ticks.symbol_at(int(outcome.positions[i]))
        yield f"a change alarm{when} says that the level of volatility of {symbol!r} has shifted"
