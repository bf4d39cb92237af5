"""This process's engines: one for each partition that the process owns."""

import logging
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.kernels.numeric.jit import Ints

log = logging.getLogger(__name__)


class _Contents(NamedTuple):
    """Two values that a reader must see change together."""

    by_key: dict[Hashable, Engine]
    removed_refits: Ints  # the refit counts of the engines that were removed


class Engines:
    """The engines that the HTTP server shows, and the limit on their total number of symbols.

    One thread adds and removes engines. Other threads may read without a lock, because each change
    replaces the contents and never edits them.
    """

    def __init__(self, settings: ModelSettings, max_symbols: int) -> None:
        self.settings = settings
        self._max_symbols = max_symbols
        self._contents = _Contents({}, np.zeros(2, np.int64))

    def __len__(self) -> int:
        """The number of trackers. A symbol that arrives on two partitions has one in each."""
        return sum(len(engine) for engine in self.all())

    def all(self) -> list[Engine]:
        return list(self._contents.by_key.values())

    def add(self, key: Hashable, engine: Engine) -> None:
        by_key, removed_refits = self._contents
        self._contents = _Contents(by_key | {key: engine}, removed_refits)

    def remove(self, key: Hashable) -> None:
        by_key, removed_refits = self._contents
        rest = {other: engine for other, engine in by_key.items() if other != key}
        self._contents = _Contents(rest, removed_refits + by_key[key].refit_counts())

    def admit(self, new: list[str]) -> list[str]:
        """Return as many of an engine's new symbols as the limit allows."""
        room = max(self._max_symbols - len(self), 0)
        admitted = new[:room]
        engines = self.all()
        for symbol in admitted:
            if any(symbol in engine for engine in engines):
                log.warning(
                    "%r arrives on more than one partition, and each has a tracker of its own: "
                    "key the records by symbol, and give all producers the same partitioner "
                    "(Java and kafka-python use murmur2, and librdkafka uses crc32)",
                    symbol,
                )
        return admitted

    def refit_counts(self) -> Ints:
        """Return how many refits this process has run, and how many of those refits failed."""
        by_key, removed_refits = self._contents
        return sum((engine.refit_counts() for engine in by_key.values()), removed_refits)
