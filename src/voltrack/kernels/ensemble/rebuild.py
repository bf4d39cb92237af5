"""What a part of the tracker's state keeps when the tracker is rebuilt.

A rebuild makes a new tracker with other settings, and lets it learn the old tracker's buffer. The
buffer holds only the newest returns, so each part declares what must be copied instead.
"""

from typing import NamedTuple


class Rebuild(NamedTuple):
    """The fields of one part that a rebuild treats specially. All others are learned again."""

    kept: tuple[str, ...] = ()  # copied from the old tracker
    tick_numbers: tuple[str, ...] = ()  # moved on by the number of ticks before the buffer
