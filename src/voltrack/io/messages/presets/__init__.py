"""Vendors' message formats. One-letter keys change meaning between them, so none is guessed.

A preset returns a `RawTick` for each price in one message. It returns an empty list for a message
that it skips on purpose, such as a heartbeat, and None for a message that it does not know.
"""

import functools
import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from voltrack.io.messages.raw import Message, RawTick

PRESETS = ("alpaca", "binance", "coinbase", "finnhub", "kraken", "polygon")


@functools.cache
def load_preset(name: str) -> "Callable[[Message], list[RawTick] | None]":
    """Return a preset's `read`. The import is late, because `--help` must not load numba."""
    read: Callable[[Message], list[RawTick] | None]
    read = importlib.import_module(f"{__name__}.{name}").read
    return read
