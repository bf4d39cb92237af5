"""Easy mistakes. Each gives the right figure, or a warning that names the cause."""

import warnings

import numpy as np
import pandas as pd
import pytest
from river import preprocessing

from tests.support.markets import at_closes, market, sampled
from voltrack import DataWarning, TrackerBank, VolatilityTracker

ONE = market(30, spread=0)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_series_index_gives_the_times(zone):
    index = pd.to_datetime(ONE.ts, unit="s", utc=True).tz_convert(zone)
    series = pd.Series(ONE.returns, index)
    expected = VolatilityTracker().track(ONE.returns, ONE.ts).tolist()
    assert VolatilityTracker().track(series).tolist() == expected
    assert TrackerBank().track(["A"] * len(series), series).tolist() == expected
    assert VolatilityTracker().track(ONE.returns).tolist() != expected


@pytest.mark.parametrize("daily_history", [0, 20])
def test_252_ticks_a_year_on_bars_means_252_days(daily_history):
    ts, returns = sampled(ONE, at_closes(ONE) | (ONE.day >= daily_history))
    model = VolatilityTracker(ticks_per_year=252)
    model.track(returns, ts)
    assert model.daily_annualized_volatility**2 == pytest.approx(252 * model.forecast_days(1)[0])
    assert model.annualized_volatility**2 == pytest.approx(252 * 78 * model.predict_one())


def test_a_scaler_that_changes_the_times_is_named():
    pipeline = preprocessing.StandardScaler() | VolatilityTracker()
    with pytest.warns(DataWarning, match="StandardScaler") as caught:
        for time, r in zip(ONE.ts[:300], ONE.returns, strict=False):
            pipeline.learn_one({"ts": time}, r)
    assert len(caught) == 1


def test_prices_one_by_one_are_named_and_returns_are_not():
    model = VolatilityTracker()
    with pytest.warns(DataWarning, match="look like prices") as caught:
        for price in 100 * np.exp(np.cumsum(ONE.returns[:300])):
            model.learn_one(price)
    assert len(caught) == 1 and caught[0].filename == __file__

    model = VolatilityTracker()
    with warnings.catch_warnings(action="error"):
        for tick, r in enumerate(ONE.returns[:300]):
            model.learn_one({"ts": tick}, r)
