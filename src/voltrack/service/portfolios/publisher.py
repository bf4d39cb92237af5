"""Turning the changes of one partition's held symbols into records of the portfolio topic."""

import dataclasses
import itertools
import time
from collections.abc import Iterable, Iterator

import numpy as np

from voltrack.engine import storage
from voltrack.engine.engine import Engine
from voltrack.engine.storage import Bytes
from voltrack.kernels.ensemble.summary import HORIZON
from voltrack.kernels.limits import SECOND
from voltrack.kernels.numeric.jit import Floats
from voltrack.service.portfolios.records import Base, Key, Kind, Manifest, digest_of

Record = tuple[Key, bytes | None]  # None deletes the key

_AT_ONCE = 256  # marginals
# `Engine.as_of` closes a symbol's bar only when the symbol has been quiet, which takes less time.
_QUIET_SECONDS = 3.0


@dataclasses.dataclass
class _Published:
    """What the topic holds for one symbol."""

    base: Base
    base_bytes: int
    latest: Bytes  # the marginal that a reader has
    repeated_bytes: int = 0  # that patches have held again, though they had not changed again


def _keep_exported_horizons(by_day: Floats) -> None:
    """Keep only each row's first day, and its sum up to the horizon. Set the other days to 0.

    The exported figures need no more, and a forecast for each day would be most of each patch.
    """
    later_days = by_day[:, 1:HORIZON].sum(axis=1)
    by_day[:, 1:] = 0.0
    by_day[:, HORIZON - 1] = later_days


class Publisher:
    """Keeps the topic up to date for one partition, from the moment that the partition is owned.

    It assumes nothing about older records. So it starts with a base for each held symbol, and its
    first manifest then cancels the marginals of all other symbols.
    """

    def __init__(self, source: bytes, engine: Engine, held: frozenset[str]) -> None:
        self._source = source
        self._engine = engine
        self._published: dict[str, _Published] = {}
        self._manifest: Manifest | None = None
        self._dirty: dict[str, None] = {}  # the symbols to read again, in order
        # A bar can end with no new tick. These symbols are read again until a monotonic time.
        self._dirty_until: dict[str, float] = {}
        self.set_held(held)

    @property
    def is_behind(self) -> bool:
        """Whether some known changes are not in the records that were returned so far."""
        return bool(self._dirty)

    @property
    def has_manifest(self) -> bool:
        """Whether the records that were returned so far replace all of the former owner's."""
        return self._manifest is not None

    def set_held(self, held: frozenset[str]) -> None:
        """Set the symbols that the books hold, whether or not they are in this partition."""
        self._held = held
        self._digest = digest_of(held)
        self.note_changes(self._engine.symbols())
        self._dirty |= dict.fromkeys(self._published.keys() - held)

    def note_changes(self, symbols: Iterable[str]) -> None:
        changed = sorted(self._held.intersection(symbols))
        self._dirty |= dict.fromkeys(changed)
        settings = self._engine.settings
        if delay := (settings.bar + settings.grace) / SECOND:
            self._dirty_until |= dict.fromkeys(changed, time.monotonic() + delay + _QUIET_SECONDS)

    def take_records(self, most_bytes: float) -> list[Record]:
        """Return the next records, which the caller must write in this order.

        They stop after about `most_bytes`, and the other changes stay dirty.
        """
        self._dirty |= dict.fromkeys(self._dirty_until)
        records: list[Record] = []
        size = 0
        while self._dirty and size < most_bytes:
            started = time.monotonic()
            symbols = list(itertools.islice(self._dirty, _AT_ONCE))
            for symbol, marginal in self._read(symbols):
                for key, value in self._records_of(symbol, marginal):
                    records.append((key, value))
                    size += len(value or b"")
                del self._dirty[symbol]
                if self._dirty_until.get(symbol, started) < started:
                    del self._dirty_until[symbol]
                if size >= most_bytes:
                    break
        # In this order, no manifest lists a marginal that is not there yet, or is already deleted.
        additions = [(key, value) for key, value in records if value is not None]
        deletions = [(key, value) for key, value in records if value is None]
        return [*additions, *self._new_manifest(), *deletions]

    def withdrawal(self) -> Record:
        """Return the record that cancels all of the partition's marginals."""
        return Key(Kind.MANIFEST, self._source), None

    def _read(self, symbols: list[str]) -> list[tuple[str, Bytes | None]]:
        """Return each symbol's marginal, or None if the symbol is gone or no longer held."""
        found: dict[str, Bytes] = {}
        held = [symbol for symbol in symbols if symbol in self._held]
        for view, names in self._engine.as_of(held, round(time.time() * SECOND)):
            known, marginals = view.marginals(names)
            _keep_exported_horizons(marginals["variances"])
            _keep_exported_horizons(marginals["news"])
            rows = storage.as_bytes(marginals).reshape(len(known), marginals.itemsize)
            found.update(zip(known, rows, strict=True))
        return [(symbol, found.get(symbol)) for symbol in symbols]

    def _records_of(self, symbol: str, marginal: Bytes | None) -> Iterator[Record]:
        base_key = Key(Kind.BASE, self._source, symbol)
        patch_key = Key(Kind.PATCH, self._source, symbol)
        published = self._published.get(symbol)
        if marginal is None:
            if self._published.pop(symbol, None):
                yield base_key, None
                yield patch_key, None
            return
        if published:
            is_changed = marginal != published.latest
            if not is_changed.any():
                return
            is_patched = marginal != published.base.marginal
            published.repeated_bytes += int(np.count_nonzero(is_patched & ~is_changed))
            # Patches grow with time. A new base is due when their growth has cost as much as one.
            if published.repeated_bytes < published.base_bytes:
                published.latest = marginal.copy()
                yield patch_key, published.base.patch_to(marginal)
                return
        base = Base(marginal)
        data = base.encode()
        self._published[symbol] = _Published(base, len(data), base.marginal)
        yield base_key, data

    def _new_manifest(self) -> Iterator[Record]:
        if self._published.keys() >= self._dirty.keys():
            digest = self._digest
        elif self._manifest:  # some held symbols have no base yet
            digest = self._manifest.held
        else:
            return
        manifest = Manifest(sorted(self._published), digest)
        if manifest != self._manifest:
            self._manifest = manifest
            yield Key(Kind.MANIFEST, self._source), manifest.encode()
