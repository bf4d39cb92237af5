"""A few facts about a symbol's snapshot. They are read from any version, with no migration."""

from typing import NamedTuple

from voltrack.engine import migration, pool, readings, storage
from voltrack.engine.settings import ModelSettings
from voltrack.kernels import sampling


class SymbolInfo(NamedTuple):
    """How much a symbol has learned, and with what settings."""

    version: int
    ticks: int  # the returns that it has learned
    time: int  # the event time of its last tick, or NO_TIME
    seen: float  # the wall-clock time at which that tick arrived
    settings: ModelSettings  # only `bar`, `refit_every` and `seasonal` are stored

    @classmethod
    def of(cls, data: bytes) -> "SymbolInfo":
        """Read a snapshot. Raises StateError if `Engine.load` could not open it."""
        version, header, body = storage.unpack(data)
        sampler = sampling.new_sampler()
        body = migration.read_record(version, "sampler", body, sampler)
        tracker = migration.read_unmigrated_tracker(version, body)
        settings = ModelSettings(header["bar"], *pool.settings_of(tracker))
        ticks = readings.count_of_returns(tracker[0])
        time = int(sampler["time"][0])
        return cls(version, ticks, time, header["seen"], settings)

    @property
    def recency(self) -> tuple[int, float]:
        """A key that sorts the snapshots of one symbol from oldest to newest."""
        return self.time, self.seen
