"""What the loop says about itself, for the metrics and the health routes."""

import collections
import logging
import math
import time
from dataclasses import dataclass, field

import numpy as np

from voltrack.engine.engine import Outcome
from voltrack.engine.ticks import TickBatch
from voltrack.figures import advice, zero_returns
from voltrack.io.messages import decoder
from voltrack.kernels import sampling
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.service.kafka.types import Partition

log = logging.getLogger(__name__)

_REASONS = (*decoder.REASONS, *sampling.REASONS.values())


@dataclass
class Status:
    """The loop's counters and health.

    The loop alone writes them. Dictionaries keep their keys, or are replaced whole.
    """

    stall_timeout: float = 60.0
    not_ready: str | None = "starting"  # the reason
    stall: str | None = None  # what has not been done, though the clients were rebuilt
    client_rebuilds: int = 0
    records: int = 0
    ticks: int = 0  # that were decoded, whatever became of them
    learned: int = 0
    ignored: int = 0
    rejected: collections.Counter[str] = field(
        default_factory=lambda: collections.Counter(dict.fromkeys(_REASONS, 0))
    )
    newest_tick: float = math.nan  # epoch seconds
    lag: dict[Partition, int] = field(default_factory=dict)
    rebalances: dict[str, int] = field(
        default_factory=lambda: dict.fromkeys(("assigned", "revoked", "lost"), 0)
    )
    checkpoints: int = 0
    checkpoint_failures: int = 0
    checkpoint_seconds: float = 0.0
    checkpoint_bytes: int = 0
    saved_at: float | None = None  # when there was last nothing unsaved; None without Kafka
    gaps: int = 0
    expired: int = 0
    _has_had_late: bool = False
    _zeros: zero_returns.Watch = field(default_factory=zero_returns.Watch)
    _beat: float | None = None

    def beat(self) -> None:
        """The loop is moving. Before the first beat it is compiling, which may take any time."""
        self._beat = time.monotonic()

    def stalled_for(self) -> float | None:
        silence = 0.0 if self._beat is None else time.monotonic() - self._beat
        return silence if silence > self.stall_timeout else None

    def count(self, ticks: TickBatch, outcome: Outcome) -> list[tuple[int, str]]:
        """Count a batch's returns, and give the position and reason of each rejected tick.

        Quotes that are left out are only counted, since every feed has many.
        """
        self.learned += len(outcome.returns)
        if len(outcome.times) and (newest := int(outcome.times.max())) != NO_TIME:
            self.newest_tick = newest / SECOND
        self.ignored += int(outcome.counts[sampling.DUPLICATE : sampling.CROSSED].sum())
        for code in range(sampling.CROSSED, sampling.BAD_VALUE):
            self.rejected[sampling.REASONS[code]] += int(outcome.counts[code])
        if outcome.counts[sampling.LATE] and not self._has_had_late:
            self._has_had_late = True
            log.warning("if ticks come a little out of order, a longer --grace waits for them")
        for line in (*self._zeros.add(ticks, outcome), *advice.noise(ticks, outcome)):
            log.warning("%s", line)
        for _, line in advice.shocks(ticks, outcome):
            log.warning("%s", line)
        for line in advice.changes(ticks, outcome):
            log.info("%s", line)
        self.ticks += len(ticks)
        refused = np.flatnonzero(outcome.status >= sampling.BAD_VALUE).tolist()
        return [(position, sampling.REASONS[outcome.status[position]]) for position in refused]
