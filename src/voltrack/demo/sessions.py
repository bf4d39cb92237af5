"""A simulated market with sessions: 1-minute bars on weekdays, busiest at the open and close."""

import numpy as np

from voltrack.engine.calendar import Event
from voltrack.engine.ticks import TickBatch, ranges_of
from voltrack.kernels.limits import DAY, MINUTE, YEAR
from voltrack.kernels.numeric.jit import Bools, Floats, Ints

SYMBOLS = ("SIM-STOCK-A", "SIM-STOCK-B", "SIM-STOCK-C", "SIM-STOCK-D")
BARS = 390  # in a session
# A Monday, long ago, so that the market can run faster than the clock for hours.
_FIRST_OPEN = int(np.datetime64("2015-01-05T14:30", "us").astype(np.int64))
_DAYS_PER_YEAR = 5 / 7 * YEAR / DAY
_VOLATILITY = np.array([0.015, 0.025, 0.012, 0.02])  # of a usual day
# Each stock's correlation with the whole market. Two stocks' correlation is the product of theirs.
LOADINGS = np.array([0.85, 0.75, 0.8, 0.6])
# The log of a day's volatility follows an AR(1), with this coefficient and this size of shock.
_PERSISTENCE = 0.97
_SURPRISE = 0.07
_NIGHT = 0.2  # the night's share of a day's variance
_FADING = 0.07 * 0.97 ** np.arange(100)  # how news moves the log volatility of the next bars
RESULTS_SIZE = 9.0  # the variance that a stock's results add, in usual days
# Trading days between two results. Real firms report less often, but then the demo's history would
# hold too few results to learn from.
_RESULTS_EVERY = 20
_SCHEDULED_DAYS = round(60 * _DAYS_PER_YEAR)  # the market never passes the wall clock
_FIRST_RESULTS = np.array([8, 17, 3, 12])  # trading days, numbered from 0
# A and C report before the open, so their prices move that day. B and D report after the close, so
# their prices move at the next day's open.
_MINUTES_AFTER_OPEN = np.array([-210, BARS + 30, -210, BARS + 30])
_DAYS_UNTIL_MOVE = np.array([0, 1, 0, 1])


def _pattern() -> Floats:
    """Each bar's share of a day's variance, without the night."""
    minutes = np.arange(BARS)
    shape = 1.0 + 8.0 * np.exp(-minutes / 30.0) + 3.0 * np.exp(-minutes[::-1] / 30.0)
    return np.asarray((1.0 - _NIGHT) * shape / shape.sum())


_IN_SESSION = _pattern()


def _ends(bars: Ints) -> Ints:
    """The time at which each of these bars ends. Bars are numbered from 0."""
    days, minutes = np.divmod(bars, BARS)
    calendar_days = days + 2 * (days // 5)  # a weekend follows every five trading days
    return np.asarray(_FIRST_OPEN + calendar_days * DAY + (minutes + 1) * MINUTE)


def _is_first(bars: Ints) -> Bools:
    """A column that says whether each bar is the first of its day."""
    return np.asarray(bars[:, None] % BARS == 0)


def scheduled_results() -> list[Event]:
    """The stocks' past and coming results."""
    events = []
    for symbol, first, minutes in zip(SYMBOLS, _FIRST_RESULTS, _MINUTES_AFTER_OPEN, strict=True):
        days = np.arange(first, _SCHEDULED_DAYS, _RESULTS_EVERY)
        opens = _ends(days * BARS) - MINUTE
        times = opens + minutes * MINUTE
        events += [Event.of(symbol, time, False, "earnings") for time in times.tolist()]
    return events


class SessionMarket:
    """The symbols with sessions, which advance together. Each day has a volatility of its own.

    The stocks share the market's moves, and also its changes of volatility. With `has_results`, a
    price jumps at the open that follows each of its `scheduled_results`. No other stock shares that
    jump.
    """

    def __init__(self, seed: int = 0, has_results: bool = False) -> None:
        self.bars = 0
        self._results_size = RESULTS_SIZE if has_results else 0.0
        self._seed = seed
        self._generator = np.random.default_rng(seed)
        # A row for each day, with the log of its volatility divided by the usual volatility.
        self._levels = np.zeros((1, len(SYMBOLS)))

    def start_before(self, now: int, sessions: int) -> None:
        """Skip to the open that is about this many sessions before `now`."""
        self.bars = BARS * ((now - _FIRST_OPEN) // DAY * 5 // 7 - sessions)

    def advance(self, count: int, now: int) -> TickBatch:
        """The next `count` bars of each symbol, except those that would end after `now`."""
        bars = self.bars + np.arange(count)
        bars = bars[_ends(bars) <= now]
        self.bars += len(bars)
        while len(self._levels) <= self.bars // BARS:
            surprise = _SURPRISE * self._correlated_normals(1)
            self._levels = np.vstack([self._levels, _PERSISTENCE * self._levels[-1] + surprise])

        daily = self._daily_volatility(bars)
        variance = daily**2 * self._shares(bars)
        night = self._correlated_normals(len(bars)) * np.sqrt(_NIGHT)
        jump = self._generator.standard_normal(daily.shape) * np.sqrt(self._results(bars))
        opens = np.where(_is_first(bars), daily * (night + jump), 0.0)
        move = self._correlated_normals(len(bars)) * np.sqrt(variance)
        # The extremes of a Brownian bridge from the open to the close.
        draws = self._generator.standard_exponential((2, *daily.shape))
        up, down = np.sqrt(move**2 + 2.0 * variance * draws)
        highs = opens + (move + up) / 2.0
        lows = opens + (move - down) / 2.0

        ranges = ranges_of(opens.ravel(), highs.ravel(), lows.ravel(), False)
        codes = np.tile(range(len(SYMBOLS)), len(bars))
        times = _ends(bars).repeat(len(SYMBOLS))
        return TickBatch.of(SYMBOLS, codes, times, (opens + move).ravel(), False, ranges=ranges)

    def _correlated_normals(self, count: int) -> Floats:
        """Standard normal draws, in `count` rows with a column for each symbol."""
        market = self._generator.standard_normal((count, 1))
        own = self._generator.standard_normal((count, len(SYMBOLS)))
        return np.asarray(LOADINGS * market + np.sqrt(1.0 - LOADINGS**2) * own)

    def _daily_volatility(self, bars: Ints) -> Floats:
        return np.asarray(_VOLATILITY * np.exp(self._levels[bars // BARS]))

    def _results(self, bars: Ints) -> Floats:
        """What results add to the variance of each bar's day, in usual days."""
        days = bars[:, None] // BARS - _FIRST_RESULTS - _DAYS_UNTIL_MOVE
        return np.where(days % _RESULTS_EVERY == 0, self._results_size, 0.0)

    def _night_shares(self, bars: Ints) -> Floats:
        """The variance before each bar opens, in usual days. Only a day's first bar has any."""
        return np.where(_is_first(bars), _NIGHT + self._results(bars), 0.0)

    def _shares(self, bars: Ints) -> Floats:
        """Each bar's share of its day's variance: the pattern, times bursts whose mean is 1."""
        days, rows = np.unique(bars // BARS, return_inverse=True)
        bursts = np.empty((len(days), BARS, len(SYMBOLS)))
        for row, day in enumerate(days):  # each day has its own seed, so no burst is stored
            generator = np.random.default_rng([self._seed, day, 1])
            for column in range(len(SYMBOLS)):
                news = generator.standard_normal(BARS + len(_FADING) - 1)
                bursts[row, :, column] = np.convolve(news, _FADING, "valid")
        factors = np.exp(2.0 * (bursts[rows, bars % BARS] - _FADING @ _FADING))
        return np.asarray(_IN_SESSION[bars % BARS, None] * factors)

    def truth(self, symbol: str, ticks: Ints) -> dict[str, Floats]:
        """The true volatility of these ticks, which count from 1, and of their days."""
        bars = ticks - 1
        column = SYMBOLS.index(symbol)
        daily = self._daily_volatility(bars)[:, column]
        shares = (self._shares(bars) + self._night_shares(bars))[:, column]
        usual_days = 1.0 + self._results(bars)[:, column]
        return {
            "volatility": daily * np.sqrt(shares),
            "daily_annualized_volatility": daily * np.sqrt(usual_days * _DAYS_PER_YEAR),
        }
