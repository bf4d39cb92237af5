"""Wrong prints, splits and wrong highs."""

import math

import numpy as np
import pytest

from harness import needs
from tests.support.columns import columns_of
from tests.support.markets import bars, market
from voltrack import VolatilityTracker, offline
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file

SHOCKS = pytest.mark.parametrize(
    "moves",
    [[math.log(10), -math.log(10)], [0.3, -0.3], [-math.log(2)]],
    ids=["x10", "30%", "split"],
)


def after_five_days(ts, returns, at, per_day, moves):
    """The daily volatility over what it would have been, and the count of shocks."""
    shocked = returns.copy()
    shocked[at : at + len(moves)] += moves
    plain, found = (columns_of(ts, r) for r in (returns, shocked))
    later = at + 5 * per_day
    ratio = found["daily_variance"][later] / plain["daily_variance"][later]
    return math.sqrt(ratio), found["shocks"][-1] - plain["shocks"][-1]


@SHOCKS
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("step", "day", "into_day"), [(60, 8, 0), (300, 12, 30), (1800, 60, 3)])
def test_five_days_after_an_intraday_shock(moves, seed, step, day, into_day):
    ts, returns, *_ = market(day + 6, step, seed)
    per_day = 23_400 // step
    ratio, count = after_five_days(ts, returns, day * per_day + into_day, per_day, moves)
    assert 0.9 < ratio < 1.2 and count == len(moves)


@SHOCKS
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("at", [100, 1047])
def test_five_days_after_a_shock_in_daily_data(moves, seed, at):
    returns = offline.simulate(at + 6, 2e-6, 0.08, 0.9, seed=seed).returns
    ratio, count = after_five_days(86_400 * np.arange(at + 6), returns, at, 1, moves)
    assert 0.85 < ratio < 1.15 and count == len(moves)


@SHOCKS
@pytest.mark.parametrize("at", [5, 60])
def test_a_shock_on_the_first_day(moves, at):
    ts, returns, *_ = market(8)
    assert 0.7 < after_five_days(ts, returns, at, 78, moves)[0] < 1.3


def test_a_wrong_print_too_small_to_count_fades_as_well():
    ts, returns, *_ = market(40)
    ratio, count = after_five_days(ts, returns, 33 * 78 + 30, 78, [0.02, -0.02])
    assert 1.0 < ratio < 1.3 and count == 0


def test_a_second_shock_shows_that_the_move_is_real():
    returns = offline.simulate(1010, 2e-6, 0.08, 0.9).returns
    crash = returns.copy()
    crash[[1000, 1002]] = -0.25, -0.2
    assert VolatilityTracker().track(crash)[1007] > 3 * VolatilityTracker().track(returns)[1007]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("size", [3, 8, 12, 20, 200])
def test_five_days_after_a_wrong_high(seed, size):
    truth = offline.simulate(1006, 2e-6, 0.08, 0.9, seed=seed).variances
    returns, (opens, highs, lows) = bars(truth, seed)
    wrong = highs + size * np.sqrt(truth) * (np.arange(1006) == 1000)
    plain, found = (
        VolatilityTracker().track(returns, None, opens, h, lows) for h in (highs, wrong)
    )
    assert 0.9 < math.sqrt(found[-1] / plain[-1]) < 1.3


def test_raw_trades_on_their_first_day_are_not_shocks():
    ticks = read_file(str(needs.data("ticks/TAQ_XXX_trades.csv.gz")), FileFormat()).ticks
    returns = np.diff(np.log(ticks.values))
    seconds = ticks.times[1:] / 1e6
    assert columns_of(seconds, returns)["shocks"][-1] == 0
    returns[20_000] += 0.1
    assert columns_of(seconds, returns)["shocks"][-1] == 1
