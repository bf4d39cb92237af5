"""The risk of a portfolio, as a pure function of its positions and its symbols' marginals."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from voltrack import arguments
from voltrack.kernels.ensemble import daily_risk
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.history import CUT, EXACT_DATES
from voltrack.kernels.limits import DAY, NO_TIME
from voltrack.kernels.numeric.jit import Bools, Floats, Records, call
from voltrack.kernels.portfolio.marginals import LONG, MOST_DAYS, SHORT
from voltrack.portfolio import corrections
from voltrack.portfolio.dependence import Dependence

# The variance is a geometric mean of three forecasts. The correlations get the rest of the weight.
_WEIGHT_OF_PLAIN_RETURNS = 0.3
_WEIGHT_OF_TRACKER = 0.35
_LOG_LEVELS = np.log(LEVELS)
_FIGURES = ("value_at_risk", "expected_shortfall")


def has_forecast(marginals: Records) -> Bools:
    """Whether each symbol can be in a portfolio. That takes two timed returns, not both zero."""
    return np.asarray((marginals["variances"][:, 0] > 0.0) & (marginals["time"] != NO_TIME))


def date_of(time: Any) -> Any:
    """The date of a time or of an array of times, in days since 1970."""
    return (time - 1 + CUT) // DAY


def returns_on(marginals: Records, date: int) -> Floats:
    """Each symbol's return on a date. It is 0 if there was none, or NaN if it is too old."""
    last = marginals["history"]["date"]
    returns = np.where(
        date <= last, marginals["history"]["exact_returns"][:, date % EXACT_DATES], 0
    )
    return np.where(date + EXACT_DATES <= last, math.nan, returns)


def correlation(marginals: Records) -> Floats:
    if not len(marginals):
        return np.zeros((0, 0))
    return Dependence(marginals, np.ones(len(marginals))).correlation()


def covariance(marginals: Records) -> Floats:
    """The next day's."""
    volatilities = np.sqrt(marginals["variances"][:, 0])
    return correlation(marginals) * np.outer(volatilities, volatilities)


def stale(marginals: Records, now: int = NO_TIME) -> Bools:
    """Whether each symbol is halted, or overdue at `now` or at the newest time of any of them."""
    now = marginals["time"].max(initial=now)
    return np.asarray((marginals["stale_after"] < now) | (marginals["is_halted"] != 0))


class PortfolioRisk:
    """The risk of some positions, in money. `TrackerBank.portfolio` makes it.

    It does not change when the bank learns more. A gain is taken to be the sum of each position's
    value times its return.

    Attributes
    ----------
    young
        The symbols with too few returns for their correlations to be trusted. A part of each one's
        own risk is added in full, as if the symbol always moved against the portfolio.
    stale
        The symbols that are halted, or whose next return is overdue. They count with their last
        forecasts.
    """

    def __init__(
        self, symbols: list[str], marginals: Records, values: Floats, now: int = NO_TIME
    ) -> None:
        self._symbols = list(symbols)
        self.stale: list[str] = list(itertools.compress(symbols, stale(marginals, now)))
        self.young: list[str] = []
        self._is_held = np.asarray(values) != 0.0
        if not self._is_held.any():
            return
        if not self._is_held.all():
            marginals = marginals[self._is_held]
        values = np.asarray(values, np.float64)[self._is_held]

        # The sums are in units of the largest position's risk, so that no square overflows.
        self._news = marginals["news"].cumsum(axis=1)
        self._usual = np.maximum(marginals["variances"].cumsum(axis=1) - self._news, 0.0)
        self._unit = float(np.abs(values * np.sqrt(marginals["variances"][:, 0])).max())
        self._values = values / self._unit
        sizes = np.abs(self._values) * np.sqrt(marginals["variances"][:, 0])
        self._dependence = Dependence(marginals, sizes)
        held = itertools.compress(symbols, self._is_held)
        self.young = list(itertools.compress(held, self._dependence.trust < 1.0))

        # This is 0 for one position, and 1 for two equal ones or more.
        shares = sizes**2 / (sizes @ sizes)
        self._spread = min(2.0 * (1.0 - shares @ shares), 1.0)
        self._past = corrections.PastGains(math.nan, np.zeros(0))
        if len(values) > 1:
            trusted = self._values * self._dependence.trust
            self._past = corrections.track_gains(self._dependence.dates, trusted)
        sides = np.arange(len(values)), np.where(values > 0.0, LONG, SHORT)
        own = np.stack([marginals[figure][sides] for figure in _FIGURES], axis=1)
        usual = np.column_stack([_usual_tail(level) for level in LEVELS])
        ratios = np.where(np.isnan(own), 1.0, own / usual)
        self._tail_ratios = np.einsum("i,ijk->jk", shares, ratios)

    @property
    def daily_variance(self) -> float:
        """The variance of the next day's gain."""
        return self.variance(1)

    def variance(self, days: int = 1) -> float:
        """The variance of the total gain over this many trading days, up to 30."""
        volatility = self._volatility(days)
        return volatility * volatility

    def value_at_risk(self, level: float = 0.01, days: int = 1) -> float:
        """The loss over `days` trading days that is exceeded with probability `level`."""
        return float(self._unit_risk(level)[0] * self._volatility(days))

    def expected_shortfall(self, level: float = 0.01, days: int = 1) -> float:
        """The mean loss when `value_at_risk` with the same arguments is exceeded."""
        return float(self._unit_risk(level)[1] * self._volatility(days))

    @property
    def contributions(self) -> dict[str, float]:
        """Each position's part of `value_at_risk()`. They add up to it, and a hedge's is negative.

        A position's share of the total is also its share of the one-day shortfall.
        """
        parts = np.zeros(len(self._symbols))
        if self._is_held.any():
            parts[self._is_held] = self._next_day * self._unit * self._unit_risk(0.01)[0]
        return dict(zip(self._symbols, parts.tolist(), strict=True))

    def __repr__(self) -> str:
        return f"<PortfolioRisk: {len(self._symbols)} positions, 1% VaR {self.value_at_risk():.6g}>"

    def _volatility(self, days: int) -> float:
        days = arguments.whole("days", days, 1, MOST_DAYS)
        if not self._is_held.any():
            return 0.0
        parts = self._next_day if days == 1 else self._parts_of_volatility(days)
        return float(max(parts.sum(), 0.0) * self._unit)

    @functools.cached_property
    def _next_day(self) -> Floats:
        return self._parts_of_volatility(1)

    def _parts_of_volatility(self, days: int) -> Floats:
        """Each position's part of the volatility over these days, by Euler's rule."""
        dependence = self._dependence
        usual = self._usual[:, days - 1]
        news = self._news[:, days - 1]
        amounts = dependence.trust * self._values * np.sqrt(usual)
        factor = self._correction * corrections.lead_and_lag(dependence.dates, amounts, days)
        parts = factor * self._parts_of_variance(amounts)
        if news.any():
            # News may concern one firm or all of them, so the worse of the two cases counts.
            amounts = dependence.trust * self._values * np.sqrt(news)
            parts += max(amounts**2, self._parts_of_variance(amounts), key=np.sum)
        total = parts.sum()
        untrusted = (1.0 - dependence.trust) * np.abs(self._values) * np.sqrt(usual + news)
        return np.asarray(untrusted + (parts / math.sqrt(total) if total > 0.0 else 0.0))

    def _parts_of_variance(self, amounts: Floats) -> Floats:
        correlated = self._dependence.correlate(amounts)
        return amounts * (correlated + corrections.SMALLEST_SHARE * (amounts - correlated))

    @functools.cached_property
    def _correction(self) -> float:
        """The factor on the variance that the volatilities and the correlations give."""
        dependence = self._dependence
        values = dependence.trust * self._values
        amounts = values * np.sqrt(self._usual[:, 0])
        variance = self._parts_of_variance(amounts).sum()
        if len(values) == 1 or not variance > 0.0:
            return 1.0
        share = variance / (amounts @ amounts)
        factor = corrections.after_falls(dependence.dates, amounts, share)

        plain = sum(
            weight * corrections.hedged_share(part, values)
            for weight, part in dependence.parts
            if weight
        )
        if plain > 0.0:
            factor *= (plain / share) ** _WEIGHT_OF_PLAIN_RETURNS
        if self._past.variance > 0.0:  # intraday returns say more than any tracker of days can
            weight = _WEIGHT_OF_TRACKER * self._spread * (1.0 - dependence.intraday)
            factor *= (self._past.variance / variance) ** weight
        return float(min(factor, np.abs(amounts).sum() ** 2 / variance))  # as if they moved as one

    def _unit_risk(self, level: float) -> Floats:
        """The value at risk and the expected shortfall for a variance of 1.

        The tails are those of the portfolio's own past gains. As one position comes to carry all
        the risk, they move to that symbol's tails, which are known at `LEVELS`.
        """
        level = arguments.between("level (the chance of a breach, such as 0.01)", level, 0.0, 0.5)
        if not self._is_held.any():
            return np.zeros(2)
        together = _tail_of(self._past.standardised, level)
        ratios = [np.interp(math.log(level), _LOG_LEVELS, row) for row in self._tail_ratios]
        apart = ratios * _usual_tail(level)
        value_at_risk, shortfall = self._spread * together + (1.0 - self._spread) * apart
        return np.array([value_at_risk, max(shortfall, value_at_risk)])


@functools.lru_cache(64)
def _usual_tail(level: float) -> Floats:
    return _tail_of(np.zeros(0), level)


def _tail_of(ordered: Floats, level: float) -> Floats:
    """Both figures from standardised gains. With none, they are those of a usual market."""
    lowest = ordered.astype(np.float32) if len(ordered) else np.zeros(1, np.float32)
    return np.array(call(daily_risk.risk, lowest, len(ordered), level))
