"""The books that are scored on a panel. They are chosen from its warm-up alone."""

import itertools
from typing import NamedTuple

import numpy as np

from voltrack.kernels.numeric.jit import Bools, Floats

KINDS = ("Long", "Long-short", "Pair")
_SMALL_BOOK = 5  # symbols
_RISK = 0.01  # the daily volatility of each position's gain, in the warm-up


class Books(NamedTuple):
    """The first book holds an equal value of every symbol."""

    kinds: list[str]
    values: Floats  # a row for each book, and a column for each symbol

    def of_kind(self, kind: str) -> Bools:
        return np.array(self.kinds) == kind


def closest_pairs(returns: Floats, count: int) -> list[tuple[int, int]]:
    """Up to `count` pairs of columns, from the most correlated down. No column is in two."""
    correlation = np.corrcoef(returns, rowvar=False)
    candidates = itertools.combinations(range(len(correlation)), 2)
    pairs: list[tuple[int, int]] = []
    for pair in sorted(candidates, key=lambda pair: -correlation[pair]):
        if len(pairs) < count and set(pair).isdisjoint(itertools.chain(*pairs)):
            pairs.append(pair)
    return pairs


def choose(warm_up: Floats, count: int) -> Books:
    """Returns `count` books of each kind, or fewer pairs if the symbols run out."""
    rng = np.random.default_rng(0)
    symbols = warm_up.shape[1]
    sizes = _RISK / warm_up.std(axis=0)
    longs = [np.ones(symbols)]
    while len(longs) < count:
        is_held = rng.permutation(symbols) < min(_SMALL_BOOK, symbols // 2)
        longs.append(np.where(is_held, sizes, 0.0))
    long_shorts = [np.where(rng.permutation(symbols) % 2, -sizes, sizes) for _ in range(count)]
    pairs = []
    for bought, sold in closest_pairs(warm_up, count):
        values = np.zeros(symbols)
        values[bought] = sizes[bought]
        values[sold] = -sizes[sold]
        pairs.append(values)
    groups = (longs, long_shorts, pairs)
    kinds = [kind for kind, group in zip(KINDS, groups, strict=True) for _ in group]
    return Books(kinds, np.vstack(groups))
