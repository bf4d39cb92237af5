"""The warning that a preset reads almost none of a feed."""

import collections
import logging

from voltrack.io.messages.presets import PRESETS, load_preset
from voltrack.io.messages.raw import Message

log = logging.getLogger(__name__)

WINDOW = 100  # messages
_NEARLY_ALL = 99
_MOST_NAMED = 10  # fields


def _remedy(message: Message) -> str | None:
    """Return advice on the flags that would read a message, or None if none would."""
    if feed := next((name for name in PRESETS if load_preset(name)(message)), None):
        return f"--feed {feed} would read them"
    if "symbol" in message and message.keys() & {"price", "return", "bid"}:
        return "They would be read without --feed"
    return None


class IgnoredFeedWarning:
    """Counts the messages that a preset reads, and those that it does not know.

    Control messages such as heartbeats are not counted, so a quiet night causes no warning. After
    a warning, the next one can come only after the preset has read most of a window.
    """

    def __init__(self, feed: str) -> None:
        self._feed = feed
        self._seen = 0
        self._unknown = 0
        self._remedies = collections.Counter[str]()
        self._fields: list[str] = []  # of the last unknown message
        self._has_warned = False

    def count_read(self) -> None:
        self._advance()

    def _advance(self) -> None:
        self._seen += 1
        if self._seen == WINDOW:
            self._end_window()

    def count_unknown(self, message: Message) -> None:
        self._unknown += 1
        if not self._has_warned:
            self._fields = [repr(name)[:40] for name in list(message)[:_MOST_NAMED]]
            if remedy := _remedy(message):
                self._remedies[remedy] += 1
        self._advance()

    def _end_window(self) -> None:
        if self._unknown >= _NEARLY_ALL and not self._has_warned:
            advice = (
                f"The last has the fields {', '.join(self._fields)}. Subscribe to trades, quotes "
                "or bars, or leave out --feed and name the fields, as with --price-field"
            )
            log.warning(
                "--feed %s ignored %d of the last %d messages, not counting heartbeats. %s",
                self._feed,
                self._unknown,
                WINDOW,
                max(self._remedies, key=self._remedies.__getitem__, default=advice),
            )
            self._has_warned = True
        elif 2 * self._unknown < WINDOW:
            self._has_warned = False
        self._seen = 0
        self._unknown = 0
        self._remedies.clear()
