import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels import sampling
from voltrack.kernels.limits import DAY, SECOND, YEAR

NOW = 1_700_000_000 * SECOND


def feed(times, values, is_price=True, bar=0):
    return Engine(ModelSettings(bar=bar)).learn(TickBatch.of(["A"], 0, times, values, is_price))


@given(st.lists(st.tuples(st.integers(0, 90), st.floats(1, 200)), min_size=1, max_size=60))
def test_bars_take_the_last_price_of_each_interval(ticks):
    times = NOW + SECOND * np.cumsum([step for step, _ in ticks])
    closes = {time // (60 * SECOND): price for time, (_, price) in zip(times, ticks, strict=True)}
    numbers, prices = list(closes)[:-1], list(closes.values())[:-1]

    outcome = feed(times, [price for _, price in ticks], bar=60 * SECOND)

    np.testing.assert_allclose(outcome.returns, np.diff(np.log(prices)), atol=1e-14)
    assert outcome.times.tolist() == [(number + 1) * 60 * SECOND for number in numbers[1:]]


def test_bars_of_returns_are_their_sums():
    outcome = feed([0, SECOND, 61 * SECOND, 200 * SECOND], [1, 2, 4, 8], False, 60 * SECOND)
    assert outcome.returns.tolist() == [3.0, 4.0]


@pytest.mark.parametrize("ahead", [3600 * SECOND, DAY, YEAR, 500 * YEAR])
@pytest.mark.parametrize("bar", [0, 2 * SECOND])
def test_one_far_future_time_does_not_silence_a_symbol(ahead, bar):
    times = NOW + SECOND * np.arange(100)
    times[50] += ahead
    outcome = feed(times, 100 + np.arange(100), bar=bar)
    assert (outcome.status[51:] <= sampling.KEPT).all()
    assert outcome.times[-1] >= NOW + 98 * SECOND and outcome.times[-1] <= NOW + 100 * SECOND


def test_nor_does_a_first_tick_from_the_future():
    outcome = feed([NOW + 50 * YEAR, NOW, NOW + SECOND], [1, 2, 4])
    assert outcome.returns[-1] == pytest.approx(math.log(2))


def test_a_late_tick_is_refused_and_an_equal_time_is_not():
    outcome = feed([NOW, NOW + SECOND, NOW, NOW + SECOND], [1, 2, 3, 4])
    assert outcome.status.tolist() == [
        sampling.KEPT,
        sampling.RETURN,
        sampling.LATE,
        sampling.RETURN,
    ]
    assert outcome.returns == pytest.approx([math.log(2)] * 2)


def test_mostly_zero_returns_are_flagged_once():
    outcome = feed(NOW + SECOND * np.arange(600), 100 + np.arange(600) // 5)
    assert (outcome.status == sampling.MOSTLY_ZERO).sum() == 1
