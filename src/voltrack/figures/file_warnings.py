"""The warnings about a file's ticks: skipped ticks, noise, and returns that are mostly zero."""

from collections.abc import Callable

import numpy as np

from voltrack.engine.engine import Outcome
from voltrack.engine.ticks import TickBatch
from voltrack.figures import advice, zero_returns
from voltrack.kernels import sampling

_REJECTED = {
    sampling.BAD_VALUE: "is not a usable number",
    sampling.BAD_PRICE: "is not above zero",
    sampling.LATE: "is older than the tick before",
    sampling.FUTURE: "is over ten years after the tick before",
    sampling.UNTIMED: "has no time",
}
_QUOTES = {
    sampling.CROSSED: "crossed",
    sampling.EMPTY: "empty",
    sampling.ONE_SIDED: "one-sided",
    sampling.WIDE: "far wider than usual",
}
_MOST_NAMED = 10  # shocks, and halts
# For each function that finds those, the warning that gives their total.
_TOTALS = {
    advice.shocks: "{} returns in all look like a wrong print or a split",
    advice.halts: "{} runs of unchanged prices in all look like a halt",
}


class FileWarnings:
    """Warns of noise, and of the first shocks, halts and skipped ticks. `finish` gives totals."""

    def __init__(self, warn: Callable[[str], object]) -> None:
        self._warn = warn
        self._counts = np.zeros(sampling.STATUSES, np.int64)
        self._mostly_zero: set[str] = set()
        self._found = dict.fromkeys(_TOTALS, 0)

    def add(self, ticks: TickBatch, outcome: Outcome) -> None:
        self._mostly_zero.update(zero_returns.suspects(ticks, outcome))
        for line in advice.noise(ticks, outcome):
            self._warn(line)
        for status, why in _REJECTED.items():
            if outcome.counts[status] and not self._counts[status]:
                first = ticks.origins[np.argmax(outcome.status == status)]
                self._warn(f"line {first}: skipped a tick that {why}")
        self._counts += outcome.counts
        for find in _TOTALS:
            for position, line in find(ticks, outcome):
                self._found[find] += 1
                if self._found[find] <= _MOST_NAMED:
                    self._warn(f"line {ticks.origins[position]}: {line}")

    def finish(self, ticks: TickBatch) -> None:
        """Give the warnings that need the whole file. `ticks` has all of the file's ticks."""
        for find, total in _TOTALS.items():
            if self._found[find] > _MOST_NAMED:
                self._warn(total.format(self._found[find]))
        for line in zero_returns.in_file(ticks, self._mostly_zero):
            self._warn(line)
        counts = self._counts.tolist()
        for status, why in _REJECTED.items():
            if counts[status] > 1:
                self._warn(f"skipped {counts[status]} ticks in all, each of which {why}")
        if kinds := [f"{counts[code]} {kind}" for code, kind in _QUOTES.items() if counts[code]]:
            self._warn(f"left out quotes: {', '.join(kinds)}")
