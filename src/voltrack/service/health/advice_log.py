"""Log lines about what the ticks show: disorder, zero returns, noise, shocks, halts and changes."""

import logging

from voltrack.engine.engine import Outcome
from voltrack.engine.ticks import TickBatch
from voltrack.figures import advice, zero_returns
from voltrack.kernels import sampling

log = logging.getLogger(__name__)


class AdviceLog:
    """Logs the advice on each batch of ticks. It remembers the advice that is given only once."""

    def __init__(self) -> None:
        self._has_advised_grace = False
        self._zero_returns = zero_returns.Watch()

    def add(self, ticks: TickBatch, outcome: Outcome) -> None:
        if outcome.counts[sampling.LATE] and not self._has_advised_grace:
            self._has_advised_grace = True
            log.warning("if ticks come a little out of order, a longer --grace waits for them")
        for line in self._zero_returns.add(ticks, outcome):
            log.warning("%s", line)
        for line in advice.noise(ticks, outcome):
            log.warning("%s", line)
        for _, line in advice.shocks(ticks, outcome):
            log.warning("%s", line)
        for _, line in advice.halts(ticks, outcome):
            log.warning("%s", line)
        for line in advice.changes(ticks, outcome):
            log.info("%s", line)
