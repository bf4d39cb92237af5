"""Looking up symbols in all the engines. If two engines have a symbol, the newer copy is used."""

import math
import time
from collections.abc import Sequence

import numpy as np

from voltrack.engine import migration, storage
from voltrack.engine.day_returns import READING_DETAIL
from voltrack.engine.engine import Engine, Readings
from voltrack.kernels import sampling
from voltrack.kernels.ensemble.summary import SUMMARY
from voltrack.kernels.limits import SECOND
from voltrack.kernels.numeric.jit import Records
from voltrack.service.engines import Engines


def now() -> int:
    return round(time.time() * SECOND)


def symbols(engines: Engines) -> list[str]:
    """In alphabetical order."""
    return sorted(set().union(*(engine.symbols() for engine in engines.all())))


def figures_of(engines: Engines, wanted: Sequence[str], now: int) -> Readings:
    """The figures of the known symbols, in the order given. Bars that ended by `now` count."""
    among = set(wanted)
    parts = [Readings([], np.zeros(0, SUMMARY), np.zeros(0, READING_DETAIL))]
    for engine in engines.all():
        own = [symbol for symbol in engine.symbols() if symbol in among]
        parts += [view.read(names, now) for view, names in engine.as_of(own, now)]
    names = [symbol for part in parts for symbol in part.symbols]
    summaries = np.concatenate([part.summaries for part in parts])
    newest = {names[row]: row for row in np.argsort(summaries["time"], kind="stable").tolist()}
    here = [symbol for symbol in wanted if symbol in newest]
    rows = [newest[symbol] for symbol in here]
    return Readings(here, summaries[rows], np.concatenate([part.details for part in parts])[rows])


def _last_price(engine: Engine, symbol: str) -> float:
    """The log price that the symbol's next return starts from. NaN if its ticks are returns."""
    try:
        version, _, body = storage.unpack(engine.dump(symbol, {}))
    except KeyError:  # another thread has just removed the symbol
        return math.nan
    sampler = sampling.new_sampler()
    migration.read_record(version, "sampler", body, sampler)
    return float(np.fmax(sampler["price"][0], sampler["bar_price"][0]))


def is_from_prices(engines: Engines, symbol: str) -> bool:
    """Whether the symbol's ticks are prices, so that its returns are decimal log returns."""
    prices = [_last_price(engine, symbol) for engine in engines.all() if symbol in engine]
    return bool(prices) and not np.isnan(prices).any()


def tracker_of(engines: Engines, symbol: str, now: int | None = None) -> Records | None:
    """An array of one tracker. With `now`, a bar that has ended by then counts."""
    views = engines.all()
    if now is not None:
        views = [view for one in views for view, names in one.as_of([symbol], now) if names]
    copies = [engine.copy_of(symbol) for engine in reversed(views)]
    found = (state for state in copies if state is not None)
    return max(found, key=lambda state: state["clock"]["time"][0], default=None)
