"""The next day of a book, on a panel of 5-minute bars: against HAR and EWMA."""

import numpy as np

from studies.accuracy.baselines.averages import ewma
from studies.accuracy.baselines.har import log_har
from studies.accuracy.portfolios import books
from studies.accuracy.portfolios.panels import Panel
from studies.accuracy.portfolios.tracking import LEVEL, banks_before, risk_of
from studies.accuracy.scoring import BookCoverage, Difference, book_coverage, compare_books
from voltrack.kernels.limits import HOUR
from voltrack.kernels.numeric.jit import Floats

HEADER = ("HAR", "HAR: pair", "EWMA", "1% VaR (books that fail)")
_WARM_UP = 150  # days
_FIRST_HAR_FIT = 100
_BOOKS_OF_A_KIND = 2


def realised_variances(panel: Panel, values: Floats) -> Floats:
    """The sum of each day's squared half-hour gains, with a column for each row of `values`."""
    half_hours = (panel.times - 1) // (HOUR // 2)  # a bar bears the time of its end
    starts = np.flatnonzero(np.diff(half_hours, prepend=-1))
    gains = np.add.reduceat(panel.filled() @ values.T, starts)
    return np.column_stack([np.bincount(panel.days[starts], book**2) for book in gains.T])


def score(panel: Panel) -> list[Difference | BookCoverage]:
    returns = panel.by_day()
    chosen = books.choose(returns[:_WARM_UP], _BOOKS_OF_A_KIND)
    days = np.arange(_WARM_UP, len(returns))
    ours = np.empty((len(days), len(chosen.kinds)))
    limits = np.empty_like(ours)
    for row, bank in enumerate(banks_before(panel, days)):
        risks = [risk_of(bank, panel, values) for values in chosen.values]
        ours[row] = [risk.daily_variance for risk in risks]
        limits[row] = [risk.value_at_risk(LEVEL) for risk in risks]

    gains = returns @ chosen.values.T
    realised = realised_variances(panel, chosen.values)
    har = np.apply_along_axis(log_har, 0, realised, _FIRST_HAR_FIT)[days]
    averages = np.apply_along_axis(ewma, 0, gains)[days]
    observed = realised[days]
    is_pair = chosen.of_kind("Pair")
    return [
        compare_books(observed, ours, har),
        compare_books(observed[:, is_pair], ours[:, is_pair], har[:, is_pair]),
        compare_books(observed, ours, averages),
        book_coverage(gains[days], limits, LEVEL),
    ]
