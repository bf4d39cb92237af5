"""The time that `TrackerBank.portfolio` takes, with its VaR, as the number of positions grows.

python -m benchmarks.portfolios [--positions COUNT ...]
"""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from benchmarks.timing import duration, medians, seconds
from studies.tables import hardware, table
from voltrack import TrackerBank
from voltrack.kernels.history import DATES, HOURS
from voltrack.kernels.limits import DAY, HOUR

_POSITIONS = (5, 50, 500, 5000)
_POSITIONS_A_ROUND = 1000  # a smaller book is asked for several times in each round
_START = np.datetime64("2020-01-06T21:00", "us")
_SPARE_DAYS = 10  # so that the histories have wrapped around


def _daily_times() -> np.ndarray:
    """The closes of enough weekdays to fill a history of dates."""
    times = _START + np.arange(DATES + _SPARE_DAYS) * DAY
    return times[np.is_busday(times.astype("datetime64[D]"))]


def _intraday_times() -> np.ndarray:
    """The same, and then enough hourly bars to fill a history of hours.

    A history keeps sums by hour, so shorter bars would only make the bank slower to fill.
    """
    closes = _daily_times()
    return np.concatenate([closes, closes[-1] + np.arange(1, HOURS + 24 * _SPARE_DAYS) * HOUR])


def _filled_bank(symbols: Sequence[str], times: np.ndarray) -> TrackerBank:
    """Each symbol follows one market, and has noise of its own."""
    rng = np.random.default_rng(0)
    days = np.minimum(np.diff(times.astype(np.int64), prepend=0) / DAY, 1.0)
    volatilities = 0.01 * np.sqrt(days)
    market = rng.standard_t(5, len(times))
    bank = TrackerBank()
    for symbol in symbols:
        returns = volatilities * (market + rng.standard_t(5, len(times)))
        bank.track([symbol] * len(times), returns, times)
    return bank


def _seconds_a_book(bank: TrackerBank, positions: dict[str, float]) -> float:
    calls = max(_POSITIONS_A_ROUND // len(positions), 1)
    return seconds(lambda: bank.portfolio(positions).value_at_risk(), calls)


def _rows(counts: Sequence[int]) -> Iterator[list[str]]:
    symbols = [f"S{number}" for number in range(max(counts))]
    values = np.random.default_rng(0).normal(1e5, 2e5, len(symbols)).tolist()  # a third are short
    books = [dict(zip(symbols[:count], values, strict=False)) for count in counts]
    for kind, times in (("Daily", _daily_times()), ("Intraday", _intraday_times())):
        bank = _filled_bank(symbols, times)
        risk = bank.portfolio(books[-1])
        risk.value_at_risk()  # loads the kernels, which is not timed
        if risk.young or risk.stale:
            raise RuntimeError("the histories are not full and current")
        measures = [partial(_seconds_a_book, bank, positions) for positions in books]
        for count, taken in zip(counts, medians(*measures), strict=True):
            yield [kind, f"{count:,}", duration(taken), duration(taken / count)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--positions", type=int, nargs="+", default=_POSITIONS, metavar="COUNT")
    counts = sorted(parser.parse_args().positions)
    if counts[0] < 1:
        parser.error("a book needs at least one position")
    print(hardware())
    header = ("Symbols", "Positions", "The book", "Each position")
    table("A book's one-day 1% VaR: the median of nine rounds", header, _rows(counts))


if __name__ == "__main__":
    main()
