"""The forecasts for a panel of daily closes, by the bank and by the baselines."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from studies.accuracy.baselines import dcc
from studies.accuracy.baselines.averages import ewma
from studies.accuracy.portfolios import books
from studies.accuracy.portfolios.books import Books
from studies.accuracy.portfolios.panels import Panel
from studies.accuracy.portfolios.tracking import LEVEL, banks_before, risk_of
from studies.accuracy.scoring import FIRST
from voltrack.kernels.numeric.jit import Bools, Floats, Ints

EVERY = 3  # days from one scored day to the next
HORIZON = 10  # days
CRISES = ("2008-09", "2008-10", "2020-02", "2020-03")  # every day of these months is forecast
_BOOKS_OF_A_KIND = 4
_HORIZON_EVERY = 12  # a multiple of EVERY, at which the horizons do not overlap

Peer = Callable[[Floats, int], Floats]


class Trial(NamedTuple):
    """A panel's books, and the days for which they are forecast."""

    panel: Panel
    books: Books
    days: Ints
    months: np.ndarray  # of `days`
    is_scored: Bools  # of `days`. The other days are there only for `CRISES`.

    def gains(self) -> Floats:
        """A row for each of the panel's days, and a column for each book."""
        return self.panel.filled() @ self.books.values.T


class Forecasts(NamedTuple):
    """A model's results, with a row for each of a trial's days."""

    variances: Floats  # of each book
    least_variance_gains: Floats


class Limits(NamedTuple):
    """The bank's values at risk, with a row for each of a trial's days."""

    one_day: Floats  # of each book
    horizon: Floats  # of each book, or NaN on a day that starts no horizon
    short: Floats  # of the first book, with its signs reversed


def trial_of(panel: Panel) -> Trial:
    days = np.arange(FIRST, len(panel.times))
    months = panel.times[days].astype("datetime64[us]").astype("datetime64[M]").astype(str)
    is_scored = (days - FIRST) % EVERY == 0
    is_wanted = is_scored | np.isin(months, CRISES)
    chosen = books.choose(panel.filled()[:FIRST], _BOOKS_OF_A_KIND)
    return Trial(panel, chosen, days[is_wanted], months[is_wanted], is_scored[is_wanted])


def least_variance_gain(covariance: Floats, returns: Floats) -> float:
    """The gain of the book that has the least variance among those whose values sum to 1."""
    values = np.linalg.solve(covariance, np.ones(len(returns)))
    return float(values @ returns / values.sum())


def by_bank(trial: Trial) -> tuple[Forecasts, Limits]:
    panel = trial.panel
    returns = panel.filled()
    shape = (len(trial.days), len(trial.books.kinds))
    forecasts = Forecasts(np.empty(shape), np.empty(len(trial.days)))
    limits = Limits(np.empty(shape), np.full(shape, np.nan), np.empty(len(trial.days)))
    for row, bank in enumerate(banks_before(panel, trial.days)):
        day = trial.days[row]
        risks = [risk_of(bank, panel, values) for values in trial.books.values]
        covariance = bank.covariance(panel.symbols)
        forecasts.variances[row] = [risk.daily_variance for risk in risks]
        forecasts.least_variance_gains[row] = least_variance_gain(covariance, returns[day])
        limits.one_day[row] = [risk.value_at_risk(LEVEL) for risk in risks]
        limits.short[row] = risk_of(bank, panel, -trial.books.values[0]).value_at_risk(LEVEL)
        if (day - FIRST) % _HORIZON_EVERY == 0 and day + HORIZON <= len(returns):
            limits.horizon[row] = [risk.value_at_risk(LEVEL, HORIZON) for risk in risks]
    return forecasts, limits


def _from_covariances(trial: Trial, covariances: Iterable[Floats]) -> Forecasts:
    values = trial.books.values
    variances = []
    gains = []
    for covariance, returns in zip(covariances, trial.panel.filled()[trial.days], strict=True):
        variances.append((values @ covariance @ values.T).diagonal())
        gains.append(least_variance_gain(covariance, returns))
    return Forecasts(np.array(variances), np.array(gains))


def by_dcc(trial: Trial) -> Forecasts:
    return _from_covariances(trial, dcc.covariances(trial.panel.filled(), trial.days, FIRST))


def by_peer(trial: Trial, peer: Peer) -> Forecasts:
    """A peer needs every symbol on every day, so it starts when the last symbol has listed."""
    returns = trial.panel.filled()
    start = dcc.all_listed(returns)
    return _from_covariances(trial, peer(returns[start:], FIRST - start)[trial.days - FIRST])


def by_ewma(trial: Trial) -> Floats:
    """Each book's variance, from its own gains. An EWMA of the whole matrix would agree."""
    return np.apply_along_axis(ewma, 0, trial.gains())[trial.days]
