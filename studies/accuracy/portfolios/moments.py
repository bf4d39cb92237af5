"""How often a book's value at risk is breached at the moments that matter, on daily panels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm

from studies.accuracy.portfolios.daily import CRISES, EVERY, HORIZON, Forecasts, Limits, Trial
from studies.accuracy.portfolios.tracking import LEVEL, banks_before, risk_of
from studies.accuracy.scoring import FIRST, Coverage
from voltrack.errors import InputError
from voltrack.kernels.numeric.jit import Bools, Floats

_AGES = ((3, 20), (21, 100))  # the days that a new bank has learned
_NEW_BANK_EVERY = 1200  # days, a multiple of EVERY


class Moment(NamedTuple):
    """The breaches of the bank's value at risk, and those of DCC's on the same books and days."""

    ours: Coverage
    dcc: Coverage


def _moment(gains: Floats, limits: Floats, dcc_variances: Floats, is_counted: Bools) -> Moment:
    def breaches(values_at_risk: Floats) -> Coverage:
        is_breach = (-gains > values_at_risk)[is_counted]
        return Coverage(int(is_breach.sum()), is_breach.size, LEVEL)

    return Moment(breaches(limits), breaches(norm.isf(LEVEL) * np.sqrt(dcc_variances)))


def gains_ahead(gains: Floats, days: int) -> Floats:
    """The total gain of each day and the days after it. It is NaN where the days run out."""
    return pd.DataFrame(gains).rolling(days).sum().shift(1 - days).to_numpy()


def new_banks(trial: Trial) -> tuple[Floats, Floats]:
    """Returns each book's value at risk from a bank that started lately, and that bank's age.

    Both have a row for each of the trial's days, with NaN where there is no such figure.
    """
    limits = np.full((len(trial.days), len(trial.books.kinds)), np.nan)
    ages = np.full_like(limits, np.nan)
    for start in range(FIRST, trial.days[-1], _NEW_BANK_EVERY):
        days = np.intersect1d(trial.days, start + np.arange(EVERY, _AGES[-1][1] + 1, EVERY))
        for day, bank in zip(days, banks_before(trial.panel, days, start), strict=True):
            row = trial.days.searchsorted(day)
            for book, values in enumerate(trial.books.values):
                try:
                    limits[row, book] = risk_of(bank, trial.panel, values).value_at_risk(LEVEL)
                except InputError:  # a symbol has not traded twice yet
                    continue
                ages[row, book] = day - start
    return limits, ages


def of_trial(trial: Trial, limits: Limits, dcc: Forecasts) -> Iterator[tuple[str, Moment]]:
    gains = trial.gains()[trial.days]
    scored = trial.is_scored
    yield "All books", _moment(gains, limits.one_day, dcc.variances, scored)
    whole = gains[:, 0]
    whole_by_dcc = dcc.variances[:, 0]
    yield "Long in every symbol", _moment(whole, limits.one_day[:, 0], whole_by_dcc, scored)
    yield "Short in every symbol", _moment(-whole, limits.short, whole_by_dcc, scored)

    totals = gains_ahead(trial.gains(), HORIZON)[trial.days]
    has_horizon = ~np.isnan(limits.horizon)
    yield "Ten days", _moment(totals, limits.horizon, HORIZON * dcc.variances, has_horizon)

    for month in CRISES:
        name = f"{pd.Timestamp(month):%B %Y}"
        yield name, _moment(gains, limits.one_day, dcc.variances, trial.months == month)

    new_limits, ages = new_banks(trial)
    for youngest, oldest in _AGES:
        name = f"A new bank, after {youngest} to {oldest} days"
        is_of_age = (youngest <= ages) & (ages <= oldest)
        yield name, _moment(gains, new_limits, dcc.variances, is_of_age)
    is_young = ~np.isnan(ages)
    yield "The old bank, on those days", _moment(gains, limits.one_day, dcc.variances, is_young)
