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
        parse: Callable[[pl.Series, list[str]], list[Array]],
        failed: Callable[[Array], Array],
    ) -> None:
        self._parse = parse
        self._failed = failed
        self._parts: dict[str, list[Array]] = {reading: [] for reading in readings}
        self._failures = dict.fromkeys(self._parts, 0)
        self.disputed: str | None = None  # a cell that those that are left read differently

    def add(self, cells: pl.Series) -> Array:
        """Read more cells. Returns where a cell is there, and the best reading fails on it."""
        present = cells.is_not_null().to_numpy()
        for reading, parsed in zip(self._parts, self._parse(cells, list(self._parts)), strict=True):
            self._parts[reading].append(parsed)
            self._failures[reading] += int((self._failed(parsed) & present).sum())
        fewest = min(self._failures[reading] for reading in self._parts)
        self._parts = {r: parts for r, parts in self._parts.items() if self._failures[r] == fewest}
        first, *others = self._parts.values()
        for other in (other for other in others if other[-1] is not first[-1]):
            differ = (first[-1] != other[-1]) & ~(self._failed(first[-1]) & self._failed(other[-1]))
            if not differ.any():
                other[-1] = first[-1]
            elif self.disputed is None:
                self.disputed = cells[int(differ.argmax())]
        return np.asarray(self._failed(first[-1]) & present)

    @property
    def remaining(self) -> list[str]:
        """The readings that fit, or just one of them if they agree on every cell."""
        return list(self._parts)[: None if self.disputed else 1]

    def agree(self, readings: Iterable[str]) -> bool:
        """Whether these readings all fit, and give the same."""
        return self.disputed is None and set(readings) <= self._parts.keys()

    def values(self, reading: str) -> Array:
        return np.concatenate(self._parts[reading])

    def clear(self) -> None:
        """Let go of the values."""
        self._parts = {reading: [] for reading in self._parts}
