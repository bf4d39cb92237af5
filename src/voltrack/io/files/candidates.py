"""Several ways to parse one column, kept side by side until the cells show which is right."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Array = NDArray[Any]


class Candidates:
    """The ways to parse a column. A way is dropped once another has parsed more cells.

    `parse` returns an array for each way that it is given. `failed` returns a mask of the cells
    in such an array that could not be parsed.
    """

    def __init__(
        self,
        ways: Iterable[str],
        parse: Callable[[pl.Series, list[str]], list[Array]],
        failed: Callable[[Array], Array],
    ) -> None:
        self._parse = parse
        self._failed = failed
        self._parts: dict[str, list[Array]] = {way: [] for way in ways}
        self._failures = dict.fromkeys(self._parts, 0)
        self.disputed: str | None = None  # a cell on which the remaining ways disagree

    def add(self, cells: pl.Series) -> Array:
        """Parse more cells. Returns a mask of the filled cells on which the best way fails."""
        present = cells.is_not_null().to_numpy()
        for way, parsed in zip(self._parts, self._parse(cells, list(self._parts)), strict=True):
            self._parts[way].append(parsed)
            self._failures[way] += int((self._failed(parsed) & present).sum())
        fewest = min(self._failures[way] for way in self._parts)
        self._parts = {
            way: parts for way, parts in self._parts.items() if self._failures[way] == fewest
        }
        first, *others = self._parts.values()
        best = first[-1]
        for parts in others:
            if parts[-1] is best:
                continue
            both_failed = self._failed(best) & self._failed(parts[-1])
            differ = (best != parts[-1]) & ~both_failed
            if not differ.any():
                parts[-1] = best  # keep one copy in memory
            elif self.disputed is None:
                self.disputed = cells[int(differ.argmax())]
        return np.asarray(self._failed(best) & present)

    @property
    def remaining(self) -> list[str]:
        """The ways that fit, or just one of them if they agree on every cell."""
        ways = list(self._parts)
        return ways if self.disputed else ways[:1]

    def agree(self, ways: Iterable[str]) -> bool:
        """Whether these ways all fit, and produce the same values."""
        return self.disputed is None and set(ways) <= self._parts.keys()

    def values(self, way: str) -> Array:
        return np.concatenate(self._parts[way])

    def clear(self) -> None:
        """Free the memory of the parsed values."""
        self._parts = {way: [] for way in self._parts}
