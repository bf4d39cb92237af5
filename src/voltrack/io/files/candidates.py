"""Candidate parses of one column, kept side by side until the whole of it shows which is right."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Array = NDArray[Any]


class Candidates:
    """The ways to parse a column. One is dropped once another has understood more cells."""

    def __init__(
        self,
        readings: Iterable[str],
        parse: Callable[[pl.Series, str], Array],
        failed: Callable[[Array], Array],
    ) -> None:
        self._parse, self._failed = parse, failed
        self._parts: dict[str, list[Array]] = {reading: [] for reading in readings}
        self._failures = dict.fromkeys(self._parts, 0)
        self.disputed: str | None = None  # a cell that those that are left read differently
        self.mattered = False  # whether the readings ever differed

    def add(self, cells: pl.Series) -> Array:
        """Read more cells. Returns where a cell is there, and the best reading fails on it."""
        present = cells.is_not_null().to_numpy()
        for reading, parts in self._parts.items():
            parts.append(self._parse(cells, reading))
            self._failures[reading] += int((self._failed(parts[-1]) & present).sum())
        fewest = min(self._failures[reading] for reading in self._parts)
        self.mattered |= any(self._failures[reading] > fewest for reading in self._parts)
        self._parts = {r: parts for r, parts in self._parts.items() if self._failures[r] == fewest}
        first, *others = self._parts.values()
        for other in others:
            differ = (first[-1] != other[-1]) & ~(self._failed(first[-1]) & self._failed(other[-1]))
            if not differ.any():
                other[-1] = first[-1]
            elif self.disputed is None:
                self.disputed, self.mattered = cells[int(differ.argmax())], True
        return np.asarray(self._failed(first[-1]) & present)

    @property
    def remaining(self) -> list[str]:
        """The readings that fit, or just one of them if they agree on every cell."""
        return list(self._parts)[: None if self.disputed else 1]

    def values(self, reading: str) -> Array:
        return np.concatenate(self._parts[reading])

    def clear(self) -> None:
        """Let go of the values."""
        self._parts = {reading: [] for reading in self._parts}
