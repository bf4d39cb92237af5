"""The symbols' schedules: in one array for the kernels, and as bytes for a snapshot."""

import zlib

import numpy as np

from voltrack.engine.records import unpack_array
from voltrack.kernels.ensemble.calendar.events import EVENT, NO_EVENTS
from voltrack.kernels.numeric.jit import Records

_SLACK = 1024  # events that the array may hold beyond twice those in use


class Schedules:
    """A schedule for each index of the tracker pool. Only one thread may use it at a time."""

    def __init__(self) -> None:
        # The kernels take these two. Row i of `bounds` has the start and the end of schedule i.
        self.events = NO_EVENTS
        self.bounds = np.zeros((0, 2), np.int64)
        self._used = 0  # the length of `events` that is filled

    def get(self, index: int) -> Records:
        start, end = self.bounds[index]
        return self.events[start:end]

    def put(self, index: int, schedule: Records) -> None:
        if index >= len(self.bounds):
            self.bounds = np.concatenate([self.bounds, np.zeros((index + 1, 2), np.int64)])
        self.bounds[index] = 0
        if not len(schedule):
            return
        if self._used + len(schedule) > len(self.events):
            self._make_room(len(schedule))
        end = self._used + len(schedule)
        self.events[self._used : end] = schedule
        self.bounds[index] = self._used, end
        self._used = end

    def _make_room(self, more: int) -> None:
        """Copy the schedules that are in use to a new array."""
        lengths = self.bounds[:, 1] - self.bounds[:, 0]
        ends = np.cumsum(lengths)
        self._used = int(ends[-1])
        old_positions = np.arange(self._used) + np.repeat(self.bounds[:, 1] - ends, lengths)
        events = np.zeros(2 * (self._used + more) + _SLACK, EVENT)
        events[: self._used] = self.events[old_positions]
        self.events = events
        self.bounds = np.column_stack([ends - lengths, ends])


def pack(schedule: Records) -> dict[str, bytes]:
    """The entry for a header, if there is an event."""
    return {"events": zlib.compress(schedule.tobytes())} if len(schedule) else {}


def unpack(version: int, data: bytes | None) -> Records:
    return NO_EVENTS if data is None else unpack_array(version, "event", data, "events")
