"""What `track` takes, what it refuses, and what it warns of."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from voltrack import DataWarning, KernelTVARCH, RecursiveTVARCH, TrackerBank, VolatilityTracker

pytestmark = pytest.mark.filterwarnings("error::voltrack.errors.DataWarning")
each = pytest.mark.parametrize("kind", [VolatilityTracker, RecursiveTVARCH, KernelTVARCH])

RETURNS = np.random.default_rng(4).normal(0, 0.01, 100)
TIMES = 1.7e9 + 60 * np.arange(100)
MASK = np.arange(100) == 7


@each
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_table_of_one_column(kind, frame):
    assert kind().track(frame({"r": RETURNS})).tolist() == kind().track(RETURNS).tolist()
    with pytest.raises(ValueError, match="shape"):
        kind().track(frame({"r": RETURNS, "s": RETURNS}))


@each
def test_prices_and_reversed_times_get_a_warning(kind):
    kind().track(RETURNS, TIMES)
    with pytest.warns(DataWarning, match="look like prices") as caught:
        kind().track(100 + RETURNS.cumsum())
    assert caught[0].filename == __file__
    with pytest.warns(DataWarning, match="backwards, first at position 1"):
        kind().track(RETURNS, TIMES[::-1])
    with pytest.warns(DataWarning, match="backwards"):
        kind().track(pd.Series(RETURNS, pd.to_datetime(TIMES[::-1], unit="s")))


def test_a_bank_judges_each_symbols_own_order():
    TrackerBank().track(["A"] * 100 + ["B"] * 100, np.tile(RETURNS, 2), np.tile(TIMES, 2))
    TrackerBank().track(list(map(str, range(100))), np.abs(RETURNS))
    with pytest.warns(DataWarning, match="backwards, first at position 2"):
        TrackerBank().track(["A", "B"] * 50, RETURNS, TIMES[::-1])
    with pytest.warns(DataWarning, match="prices"):
        TrackerBank().track(["A", "B"] * 50, 100 + RETURNS)


@each
@pytest.mark.parametrize(
    "returns",
    [
        np.ma.array(RETURNS, mask=MASK),
        np.ma.array(RETURNS, mask=MASK)[:, None],
        pd.Series(RETURNS, dtype="Float64").mask(MASK),
        pd.Series(RETURNS, dtype="Float64").mask(MASK).to_frame(),
        pl.Series(RETURNS).scatter(7, None).to_frame(),
    ],
)
def test_a_masked_return_is_not_learned(kind, returns):
    model = kind()
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match="position 7"):
        model.track(returns)
    assert pickle.dumps(model) == before


def test_a_masked_time_is_refused_and_a_masked_range_is_missing():
    with pytest.raises(ValueError, match="ts at position 7 is masked"):
        VolatilityTracker().track(RETURNS, np.ma.array(TIMES, mask=MASK))
    highs = np.abs(RETURNS) + 0.004
    hidden = np.arange(100) % 3 == 0
    masked, missing, whole = (
        VolatilityTracker().track(RETURNS, high_returns=given, low_returns=-highs).tolist()
        for given in (np.ma.array(highs, mask=hidden), np.where(hidden, np.nan, highs), highs)
    )
    assert masked == missing != whole
