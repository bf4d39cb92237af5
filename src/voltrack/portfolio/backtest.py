"""A book's running backtest: each date's gain against the VaR that was published the day before.

The symbols of a book do not arrive in step. So a published VaR is queued until every symbol's
return of the following date is known, and only then is that date scored.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from voltrack.kernels.history import EXACT_DATES
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Records
from voltrack.portfolio.books import BookRisk
from voltrack.portfolio.risk import date_of, returns_on

LEVEL = 0.01  # of the VaR that is tested
# A symbol with no new return over this many of the book's dates is halted or dead. The backtest
# stops waiting for that symbol, whose gain is then 0.
PATIENCE = 5


class Published(NamedTuple):
    """The last VaR that was published on a date, and the values that it covered."""

    date: int  # days since 1970
    value_at_risk: float
    values: dict[str, float]


class Score(NamedTuple):
    """One date of the backtest."""

    date: int
    gain: float
    value_at_risk: float  # as published on the book's date before

    @property
    def is_breach(self) -> bool:
        return -self.gain > self.value_at_risk


class Backtest:
    """Counts a book's breaches. Show it each new risk of the book with `observe`.

    A date is scored at most once, and only against a VaR that was really published on the book's
    date before. So the dates that pass in a backlog, between two calls, are not scored.
    """

    def __init__(self) -> None:
        self.scored_days = 0
        self.breaches = 0
        self.last: Score | None = None
        self._queue: list[Published] = []  # oldest first
        # For each symbol: the time of its last return, and the book's new dates since that return.
        self._silences: dict[str, tuple[int, int]] = {}

    @property
    def symbols(self) -> list[str]:
        """The symbols whose returns are still needed. The book may no longer hold some of them."""
        return list(dict.fromkeys(symbol for entry in self._queue for symbol in entry.values))

    def observe(self, latest: BookRisk, symbols: Sequence[str], marginals: Records) -> list[Score]:
        """Remember the VaR of `latest`, and return the dates that can now be scored.

        `marginals` has a row for each of `symbols`. These should include `self.symbols`, since a
        date on which the book held a symbol cannot be scored without that symbol.
        """
        if latest.time == NO_TIME:
            return []
        today = int(date_of(latest.time))
        is_new_date = not self._queue or today > self._queue[-1].date
        self._remember(latest, today)
        row_of = {symbol: row for row, symbol in enumerate(symbols)}
        self._count_silences(row_of, marginals, is_new_date)

        scores = []
        while len(self._queue) > 1:
            published = self._queue[0]
            if today - published.date <= EXACT_DATES:
                date = self._following_date(row_of, marginals)
                if not self._is_complete(date, row_of, marginals):
                    break
                if score := self._score(date, row_of, marginals):
                    self._count(score)
                    scores.append(score)
            del self._queue[0]
        return scores

    def _remember(self, latest: BookRisk, today: int) -> None:
        if self._queue and today < self._queue[-1].date - EXACT_DATES:
            self._queue.clear()  # a clock had jumped ahead, or the book has other symbols now
        if self._queue and today < self._queue[-1].date:
            return  # a return of a later date was already known, so this is no forecast
        if self._queue and today == self._queue[-1].date:
            self._queue.pop()
        value_at_risk = 0.0 if latest.risk is None else float(latest.risk.value_at_risk(LEVEL))
        self._queue.append(Published(today, value_at_risk, latest.values))

    def _count_silences(self, row_of: dict[str, int], marginals: Records, is_new: bool) -> None:
        times = marginals["time"].tolist()
        silences = {}
        for symbol in self.symbols:
            time = times[row_of[symbol]] if symbol in row_of else NO_TIME
            last_time, dates = self._silences.get(symbol, (None, 0))
            if time != last_time:
                dates = 0
            elif is_new:
                dates += 1
            silences[symbol] = (time, dates)
        self._silences = silences

    def _following_date(self, row_of: dict[str, int], marginals: Records) -> int:
        """The first date after the oldest queued VaR on which one of its symbols had a return."""
        published, following = self._queue[:2]
        rows = [row_of[symbol] for symbol in published.values if symbol in row_of]
        for date in range(published.date + 1, following.date):
            if returns_on(marginals, date)[rows].any():
                return date
        return following.date

    def _is_complete(self, date: int, row_of: dict[str, int], marginals: Records) -> bool:
        """Whether no symbol of the oldest queued VaR can still bring a return of this date."""
        is_daily = marginals["is_daily"].tolist()
        for symbol in self._queue[0].values:
            time, silent_dates = self._silences[symbol]
            if silent_dates >= PATIENCE:
                continue
            if time == NO_TIME:
                return False
            first_complete = date if is_daily[row_of[symbol]] else date + 1
            if date_of(time) < first_complete:
                return False
        return True

    def _score(self, date: int, row_of: dict[str, int], marginals: Records) -> Score | None:
        """Score a complete date against the oldest queued VaR, unless it must not count."""
        _, value_at_risk, values = self._queue[0]
        is_scored = self.last is not None and date <= self.last.date
        if is_scored or value_at_risk <= 0.0 or not values.keys() <= row_of.keys():
            return None
        rows = [row_of[symbol] for symbol in values]
        returns = returns_on(marginals, date)[rows]
        has_prices = np.isfinite(marginals["log_price"][rows])
        with np.errstate(over="ignore", invalid="ignore"):
            changes = np.where(has_prices, np.expm1(returns), returns)
            gain = float(np.sum(np.array(list(values.values())) * changes))
        return Score(date, gain, value_at_risk) if np.isfinite(gain) else None

    def _count(self, score: Score) -> None:
        self.scored_days += 1
        if score.is_breach:
            self.breaches += 1
        self.last = score

    def state(self) -> dict[str, Any]:
        """The whole state, in types that JSON holds."""
        return {
            "scored_days": self.scored_days,
            "breaches": self.breaches,
            "last": self.last and self.last._asdict(),
            "queue": [published._asdict() for published in self._queue],
            "silences": {symbol: list(silence) for symbol, silence in self._silences.items()},
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        backtest = cls()
        backtest.scored_days = state["scored_days"]
        backtest.breaches = state["breaches"]
        backtest.last = state["last"] and Score(**state["last"])
        backtest._queue = [Published(**published) for published in state["queue"]]
        backtest._silences = {symbol: tuple(pair) for symbol, pair in state["silences"].items()}
        return backtest
