"""The registry of this process's engines: one for each partition that it owns."""

import logging
from collections.abc import Hashable

import numpy as np

from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.kernels.numeric.jit import Ints

log = logging.getLogger(__name__)


class Registry:
    """The engines that are shown, and the cap on their symbols together.

    One thread changes it. Others may read, as its state is replaced whole and never edited.
    """

    def __init__(self, settings: ModelSettings, max_symbols: int) -> None:
        self.settings = settings
        self._max_symbols = max_symbols
        # The engines by key, and the refit counts of those that were removed.
        self._state: tuple[dict[Hashable, Engine], Ints] = {}, np.zeros(2, np.int64)

    def __len__(self) -> int:
        """The number of trackers. A symbol that arrives on two partitions has one in each."""
        return sum(map(len, self.engines()))

    def engines(self) -> list[Engine]:
        return list(self._state[0].values())

    def add(self, key: Hashable, engine: Engine) -> None:
        engines, counts = self._state
        self._state = engines | {key: engine}, counts

    def remove(self, key: Hashable) -> None:
        engines, counts = self._state
        rest = {other: engine for other, engine in engines.items() if other != key}
        self._state = rest, counts + engines[key].refit_counts()

    def admit(self, new: list[str]) -> list[str]:
        """Those of an engine's new symbols that the cap leaves room for."""
        admitted = new[: max(self._max_symbols - len(self), 0)]
        engines = self.engines()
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
        """How many refits this process has run, and how many of them failed."""
        engines, counts = self._state
        return sum((engine.refit_counts() for engine in engines.values()), counts)
