"""The latest contents of the portfolio topic, built from its records in order."""

from collections.abc import Collection
from typing import NamedTuple, TypeVar

import numpy as np

from voltrack.engine.storage import Bytes
from voltrack.errors import StateError
from voltrack.kernels.numeric.jit import Records
from voltrack.kernels.portfolio.marginals import MARGINAL
from voltrack.service.kafka.types import Partition
from voltrack.service.portfolios.records import Base, Key, Kind, Manifest, source_of

K = TypeVar("K")


class Incomplete(Exception):
    """The topic lacks something without which a book's figures could be wrong."""


class Unreadable(Incomplete):
    """A record is damaged, or has another format version. Waiting is unlikely to help."""


class Marginals(NamedTuple):
    """The marginals of all the input partitions."""

    symbols: list[str]
    rows: Records
    digests: dict[Partition, bytes]  # of the symbols that each partition's owner takes to be held


class Table:
    """Keeps the last value of each key. A value is decoded only when it is needed."""

    def __init__(self, group: str) -> None:
        self._group = group
        self._group_source = source_of(group)
        self._values: dict[Key, bytes] = {}
        self._bases: dict[Key, Base] = {}  # decoded
        self._marginals: dict[Key, Bytes] = {}  # decoded and patched, by the key of their base
        self._backtests: dict[str, bytes] = {}  # by book

    def add(self, raw_key: bytes | None, value: bytes | None) -> Kind | None:
        """Apply one record. Return its kind, or None if it is not in our format."""
        key = Key.decode(raw_key)
        if key is None:
            return None
        if key.kind is Kind.BACKTEST:
            if key.source == self._group_source:
                _set(self._backtests, key.name, value)
            return key.kind
        _set(self._values, key, value)
        self._marginals.pop(key._replace(kind=Kind.BASE), None)
        if key.kind is Kind.BASE:  # a base replaces the patches before it
            self._bases.pop(key, None)
            self._values.pop(key._replace(kind=Kind.PATCH), None)
        return key.kind

    def take_backtests(self) -> dict[str, bytes]:
        """Return each book's latest backtest, if one has come since the last call."""
        backtests = self._backtests
        self._backtests = {}
        return backtests

    def marginals(self, partitions: Collection[Partition]) -> Marginals:
        """Return all that these partitions' manifests list, or raise `Incomplete`.

        If a symbol is in two partitions, the marginal with the newer return is used.
        """
        symbols: list[str] = []
        parts = [np.zeros(0, np.uint8)]
        digests = {}
        for partition in partitions:
            source = source_of(self._group, partition)
            try:
                manifest = Manifest.decode(self._values[Key(Kind.MANIFEST, source)])
                parts += [self._marginal(Key(Kind.BASE, source, s)) for s in manifest.symbols]
            except KeyError:
                raise Incomplete(
                    f"the owner of {partition} has not published its marginals. Every instance "
                    "needs --portfolios"
                ) from None
            except StateError as error:
                raise Unreadable(f"a record for {partition} cannot be read, as {error}") from None
            symbols += manifest.symbols
            digests[partition] = manifest.held
        rows = np.concatenate(parts).view(MARGINAL)
        newest = {symbols[row]: row for row in np.argsort(rows["time"], kind="stable").tolist()}
        if len(newest) < len(symbols):
            return Marginals(list(newest), rows[list(newest.values())], digests)
        return Marginals(symbols, rows, digests)

    def _marginal(self, key: Key) -> Bytes:
        if key not in self._marginals:
            if key not in self._bases:
                self._bases[key] = Base.decode(self._values[key])
            base = self._bases[key]
            patch = self._values.get(key._replace(kind=Kind.PATCH))
            self._marginals[key] = base.patched(patch) if patch else base.marginal
        return self._marginals[key]


def _set(values: dict[K, bytes], key: K, value: bytes | None) -> None:
    if value is None:
        values.pop(key, None)
    else:
        values[key] = value
