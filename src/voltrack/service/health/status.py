"""What the service reports about itself, for the metrics and the health routes."""

import collections
import math
import time
from collections.abc import Mapping
from typing import Literal

import numpy as np

from voltrack.engine.engine import Outcome
from voltrack.engine.ticks import TickBatch
from voltrack.io.messages import decoder
from voltrack.kernels import sampling
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.service.kafka.types import Partition

_REASONS = (*decoder.REASONS, *sampling.REASONS.values())


class Status:
    """The service's counters and health. Anybody may read a field, but only these methods set one.

    The loop's thread calls the methods, and a checkpoint's thread also calls `beat`. Only a
    file's watcher reports on that file, and only one thread counts each stage of the portfolios.
    Other threads read without a lock. That is safe because no dictionary here gains or loses a key
    in place.
    """

    def __init__(self, stall_timeout: float = 60.0) -> None:
        self.stall_timeout = stall_timeout
        self.not_ready: str | None = "starting"  # why /readyz fails
        self.stall: str | None = None  # the task that is stuck even after a reconnect
        self.client_rebuilds = 0  # reconnects, under the name of their metric
        self._last_beat: float | None = None

        self.records = 0
        self.ticks = 0  # all that were decoded, whether or not they were learned
        self.learned = 0  # returns
        self.ignored = 0
        self.rejected = collections.Counter(dict.fromkeys(_REASONS, 0))
        self.newest_tick = math.nan  # epoch seconds
        self.lag: dict[Partition, int] = {}  # records that are not read
        self.checkpoint_lag: dict[Partition, int] = {}  # records that are not saved
        self.rebalances = {"assigned": 0, "revoked": 0, "lost": 0}
        self.gaps = 0
        self.expired = 0
        self.calendar_failures = 0
        self.refused_files = {"calendar": False, "portfolios": False}  # at the last read
        self.portfolio_failures = {"file": 0, "publish": 0, "assess": 0}
        self.portfolio_seconds = {"publish": 0.0, "assess": 0.0}

        self.checkpoints = 0
        self.checkpoint_failures = 0
        self.checkpoint_seconds = 0.0
        self.checkpoint_bytes = 0
        # All that was learned before this monotonic time is saved. The demo leaves it at None.
        self.saved_at: float | None = None

    # Health

    def beat(self) -> None:
        """Note that the loop is moving."""
        self._last_beat = time.monotonic()

    def stalled_for(self) -> float | None:
        """Return the seconds since the last beat if they exceed the timeout, or else None."""
        if self._last_beat is None:  # the kernels are compiling, which may take any time
            return None
        silence = time.monotonic() - self._last_beat
        return silence if silence > self.stall_timeout else None

    def set_ready(self) -> None:
        self.not_ready = None

    def set_not_ready(self, reason: str) -> None:
        self.not_ready = reason

    def set_stall(self, reason: str | None) -> None:
        self.stall = reason

    def count_reconnect(self) -> None:
        self.client_rebuilds += 1

    # Input

    def count_records(self, records: int, ignored: int = 0) -> None:
        self.records += records
        self.ignored += ignored

    def count_ticks(self, ticks: TickBatch, outcome: Outcome) -> None:
        """Count a batch's ticks. The caller counts the `refused_ticks`, as it logs each one."""
        self.learned += len(outcome.returns)
        newest = int(outcome.times.max()) if len(outcome.times) else NO_TIME
        if newest != NO_TIME:
            self.newest_tick = newest / SECOND
        self.ignored += int(outcome.counts[sampling.DUPLICATE : sampling.CROSSED].sum())
        # Unusable quotes are counted and never logged, because every feed has many.
        for code in range(sampling.CROSSED, sampling.BAD_VALUE):
            self.rejected[sampling.REASONS[code]] += int(outcome.counts[code])
        self.ticks += len(ticks)

    def count_rejection(self, reason: str) -> None:
        self.rejected[reason] += 1

    def set_lag(self, lag: Mapping[Partition, int]) -> None:
        self.lag = dict(lag)

    def set_checkpoint_lag(self, lag: Mapping[Partition, int]) -> None:
        self.checkpoint_lag = dict(lag)

    def count_rebalance(self, kind: Literal["assigned", "revoked", "lost"]) -> None:
        self.rebalances[kind] += 1

    def count_gap(self) -> None:
        self.gaps += 1

    def count_expired(self, symbols: int) -> None:
        self.expired += symbols

    def count_calendar_failure(self) -> None:
        self.calendar_failures += 1
        self.refused_files["calendar"] = True

    def set_file_mended(self, file: Literal["calendar", "portfolios"]) -> None:
        self.refused_files[file] = False

    # Portfolios

    def count_portfolio_failure(self, stage: Literal["file", "publish", "assess"]) -> None:
        self.portfolio_failures[stage] += 1
        if stage == "file":
            self.refused_files["portfolios"] = True

    def count_portfolio_work(self, stage: Literal["publish", "assess"], seconds: float) -> None:
        self.portfolio_seconds[stage] += seconds

    # Checkpoints

    def count_checkpoint(self, seconds: float) -> None:
        self.checkpoints += 1
        self.checkpoint_seconds += seconds

    def count_checkpoint_failure(self) -> None:
        self.checkpoint_failures += 1

    def count_state_bytes(self, size: int) -> None:
        self.checkpoint_bytes += size

    def set_saved_at(self, moment: float) -> None:
        self.saved_at = moment


def refused_ticks(outcome: Outcome) -> list[tuple[int, str]]:
    """Return the position and the reason of each rejected tick that deserves a log line."""
    positions = np.flatnonzero(outcome.status >= sampling.BAD_VALUE).tolist()
    return [(position, sampling.REASONS[outcome.status[position]]) for position in positions]
