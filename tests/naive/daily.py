"""The daily forecast, a whole day at a time, for regular sessions of 5-minute returns.

No return may be large enough to be clipped, and the days of the week must not differ.
"""

import numpy as np
from scipy import stats

from tests.naive import risk
from tests.naive.regression import Regression, log_variance_ratio

LEVELS = (0.01, 0.025, 0.05)
LOGISTIC = stats.logistic(scale=np.sqrt(3) / np.pi)


def _widening(z):
    return 1 + 0.25 * 5 / (len(z) + 5) * 250 / (len(z) + 250)


def value_at_risk(z, level):
    """Of a day of variance 1, after these standardised days."""
    seen = risk.value_at_risk(np.array(z), level) if z else 0
    return _widening(z) * (len(z) * seen + 250 * LOGISTIC.isf(level)) / (len(z) + 250)


def expected_shortfall(z, level):
    seen = risk.expected_shortfall(np.array(z), level) if z else 0
    usual = LOGISTIC.expect(lb=LOGISTIC.isf(level), conditional=True)
    return _widening(z) * (len(z) * seen + 250 * usual) / (len(z) + 250)


class Daily:
    """`rows` gives the hour of each of a day's returns, or -1 for the night's."""

    def __init__(self, first_day, first_rows):
        self.model = Regression([0, 0.25, 0.5, 0.1, 0.3], 0.05, 1e-4)
        self.days = []
        self.shares = {}
        self.z = []
        self.losses = []
        self.ewma_losses = []
        self.averages = np.zeros(3)
        self.long_run = 0.0
        self.rho = 0.0
        self.falls = 0.4
        self.ewma = first_day @ first_day
        self.usual_progress = 1.0
        self.recent = np.sqrt(self.ewma)
        self.breaches = dict.fromkeys(LEVELS, 0)
        self.short_breaches = dict.fromkeys(LEVELS, 0)
        self.published = None  # at the last close: the variance, and the standardised days then
        self._add(first_day, first_rows)

    def _add(self, day, rows):
        session = day[rows >= 0]
        self.days.append(day)
        realised = day @ day
        rates = np.maximum([0.3, 0.07, 0.012], 1 / len(self.days))
        self.averages += rates * (np.sqrt(realised) - self.averages)
        self.long_run += rates[2] * (realised - self.long_run)
        self.rho += rates[2] * (session[1:] @ session[:-1] / realised - self.rho)
        for row in set(rows):
            mean, count = self.shares.get(row, (0.0, 0))
            count = min(count + 1, 50)
            self.shares[row] = (
                mean + (np.mean(day[rows == row] ** 2) / realised - mean) / count,
                count,
            )
        self.x, self.expected = self._raw(np.zeros(0), [])

    def _during(self, returns, rows):
        """The pace of the last hours after these returns, and the share of a day that they are."""
        recent = self.recent
        progress = 0.0
        n = len(self.days[0])
        for r, row in zip(returns, rows, strict=False):
            mean, count = self.shares.get(row, (0.0, 0))
            share = (count * mean + 1 / n) / (count + 1)
            recent += min(4 * np.sqrt(share / n), 0.2) * (abs(r) / 0.75 / np.sqrt(share) - recent)
            progress += share
        return recent, progress

    def _fall(self, returns):
        return np.clip(-returns.sum() / np.sqrt(self.expected), 0, 4) if len(returns) else 0.0

    def _raw(self, returns, rows):
        recent, progress = self._during(returns, rows)
        progress = min(progress / self.usual_progress, 1)
        fast = self.averages[0]
        whole = np.sqrt(returns @ returns + (1 - progress) * fast**2)
        rates = np.maximum([0.3, 0.07, 0.012], 1 / (len(self.days) + 1)) * [1, progress, progress]
        fast, middle, slow = self.averages + rates * (whole - self.averages)
        falls = self.falls + 0.2 * (self._fall(returns) - np.sqrt(progress) * self.falls)
        x = np.array([1, *log_variance_ratio(np.array([recent, fast, middle]), slow), falls - 0.4])
        return x, 0.95 * slow**2 * np.exp(self.model.weights @ x) + 0.05 * self.long_run

    def _without_bounce(self):
        rho = min(self.rho, 0)
        doubt = 0.05 + 3 / np.sqrt(min(len(self.days), 1 / 0.012) * len(self.days[0]))
        return 1 + 2 * rho**5 / (rho**4 + doubt**4)

    def path(self, returns, rows, horizon):
        """The next days' variances, after these returns of the day under way."""
        distance = self._raw(returns, rows)[1] - self.long_run
        return self._without_bounce() * (self.long_run + distance * 0.95 ** np.arange(horizon))

    def learn(self, day, rows):
        published = self.published
        self.published = self.path(day, rows, 1)[0], list(self.z)
        r = day.sum()
        if published:
            h, z = published
            self.losses.append(np.log(h) + r * r / h)
            self.ewma_losses.append(np.log(self.ewma) + r * r / self.ewma)
            for level in LEVELS:
                self.breaches[level] += int(-r / np.sqrt(h) > value_at_risk(z, level))
                rises = [-value for value in z]
                self.short_breaches[level] += int(r / np.sqrt(h) > value_at_risk(rises, level))
            self.z.append(r / np.sqrt(h))
            self.ewma += 0.06 * (r * r - self.ewma)
        else:
            self.ewma = day @ day
        self.model.learn(self.x, min(day @ day / self.expected, 10))
        self.falls += 0.2 * (self._fall(day) - self.falls)
        self.recent, progress = self._during(day, rows)
        self.usual_progress += max(0.3, 1 / len(self.days)) * (progress - self.usual_progress)
        self._add(day, rows)
