"""A tracker's history, against sums by date and by hour in pandas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import markets
from tests.support.panels import bank_of, business_days, correlated
from voltrack.kernels.history import CUT, DATES, HOURS, STEPS, UNITS
from voltrack.kernels.limits import SECOND
from voltrack.portfolio import risk


def history_of(ts, returns):
    return bank_of(ts, A=returns)._pool.marginals(["A"])["history"][0]


def scales(history, dates):
    return history["first_scale"] * 2.0 ** (history["scales"][dates % DATES] / STEPS)


def dates_of(ts):
    return (ts.astype(int) - 1 + CUT // SECOND) // 86400


@pytest.mark.parametrize("hours", [(9.5, 16), (0, 24)])
def test_it_holds_the_sum_of_each_date_and_each_hour(hours):
    one = markets.market(90, step=900, hours=hours)
    history = history_of(one.ts, one.returns)

    by_date = pd.Series(one.returns).groupby(dates_of(one.ts)).sum().iloc[1:]
    dates = by_date.index.to_numpy()
    expected = UNITS * by_date.to_numpy() / scales(history, dates)
    assert history["by_date"][dates % DATES] == pytest.approx(expected, abs=0.501)
    assert np.count_nonzero(history["by_date"]) <= len(dates)

    by_hour = pd.Series(one.returns).groupby((one.ts.astype(int) - 1) // 3600).sum()
    by_hour = by_hour[by_hour.index > by_hour.index[-1] - HOURS]
    numbers = by_hour.index.to_numpy()
    expected = np.zeros(HOURS)
    of_dates = scales(history, dates_of(3600 * numbers + 1))
    expected[numbers % HOURS] = UNITS * by_hour.to_numpy() / of_dates
    assert history["by_hour"] == pytest.approx(expected, abs=0.501)


def test_a_dates_scale_is_its_forecast_volatility_and_old_dates_make_room():
    ts = business_days(1500)
    returns = correlated(1500, 1, 0.0)[:, 0] * np.repeat([1, 5, 1], 500)
    history = history_of(ts, returns)
    dates = dates_of(ts)[-1040:]
    assert np.std(returns[-1040:] / scales(history, dates)) == pytest.approx(1, abs=0.15)
    expected = np.zeros(DATES)
    expected[dates % DATES] = UNITS * returns[-1040:] / scales(history, dates)
    assert history["by_date"] == pytest.approx(expected, abs=0.501)
    assert not history["by_hour"].any()


def test_the_last_dates_returns_are_exact():
    one = markets.market(30)
    marginals = bank_of(one.ts, A=one.returns)._pool.marginals(["A"])
    sums = pd.Series(one.returns).groupby(dates_of(one.ts)).sum()
    last = sums.index[-1]
    for date in range(last - 15, last + 3):
        assert risk.returns_on(marginals, date)[0] == pytest.approx(sums.get(date, 0.0), abs=1e-15)
    assert np.isnan(risk.returns_on(marginals, last - 16)[0])


@pytest.mark.filterwarnings("ignore::voltrack.DataWarning")
@given(st.lists(st.integers(-40, 40), min_size=1, max_size=6), st.integers(0, 99))
def test_times_that_go_back_leave_no_return_of_a_later_date(jumps, seed):
    """Otherwise a return of the future would be read as one of four years ago."""
    days = np.concatenate([20_000 + jump + np.arange(5) for jump in np.cumsum(jumps)])
    history = history_of(86400.0 * days, correlated(len(days), 1, 0.0, seed)[:, 0])
    held = history["date"] - (history["date"] - np.flatnonzero(history["by_date"])) % DATES
    assert set(held) <= set(days)
