import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch, ranges_of
from voltrack.kernels import sampling
from voltrack.kernels.limits import DAY, SECOND, YEAR

NOW = 1_700_000_000 * SECOND


def feed(times, values, is_price=True, bar=0):
    return Engine(ModelSettings(bar=bar)).learn(TickBatch.of(["A"], 0, times, values, is_price))


@given(st.lists(st.tuples(st.integers(0, 90), st.floats(1, 200)), min_size=1, max_size=60))
def test_bars_take_the_last_price_of_each_interval(ticks):
    times = NOW + SECOND * np.cumsum([step for step, _ in ticks])
    closes = {time // (60 * SECOND): price for time, (_, price) in zip(times, ticks, strict=True)}
    numbers = list(closes)[:-1]
    prices = list(closes.values())[:-1]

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
    assert np.count_nonzero(outcome.flags & sampling.MOSTLY_ZERO) == 1


@pytest.mark.parametrize(("ticks_between", "is_late"), [(0, False), (9, False), (10, True)])
def test_a_jump_in_time_can_be_undone_by_the_next_ten_ticks_only(ticks_between, is_late):
    before = np.arange(30)
    after = 86_400 + np.arange(1 + ticks_between)
    times = NOW + SECOND * np.concatenate([before, after, [31]])
    outcome = feed(times, 100 + np.arange(len(times)))
    assert (outcome.status[1:-1] == sampling.RETURN).all()
    assert outcome.status[-1] == (sampling.LATE if is_late else sampling.RETURN)


def test_a_jump_of_over_ten_years_is_refused_until_a_second_tick_confirms_it():
    later = NOW + 11 * YEAR
    outcome = feed([NOW, NOW + SECOND, later, later + SECOND, later + 2 * SECOND], [1, 2, 3, 8, 16])
    assert outcome.status.tolist()[2:] == [sampling.FUTURE, sampling.RETURN, sampling.RETURN]
    assert np.exp(outcome.returns) == pytest.approx([2, 4, 2])


@pytest.mark.parametrize("bar", [0, 60 * SECOND])
@pytest.mark.parametrize("lost_before", [9, 10, 11], ids=["first", "second", "last"])
def test_no_return_spans_lost_records(bar, lost_before):
    """Three ticks a minute, each 1% up on the last. The price doubles while records are lost."""
    n = np.arange(24)
    engine = Engine(ModelSettings(bar=bar))
    prices = np.exp(0.01 * n) * np.where(n < lost_before, 1, 2)
    ticks = TickBatch.of(["A"], 0, 20 * SECOND * n, prices, True)

    before = engine.learn(ticks[:lost_before])
    engine.break_prices()
    after = engine.learn(ticks[lost_before:])

    expected = [0.03] * 5 if bar else [0.01] * 22  # one fewer than with nothing lost
    assert [*before.returns, *after.returns] == pytest.approx(expected)


def last_state(times, values, is_price=True, given=None, **settings):
    engine = Engine(ModelSettings(**settings))
    engine.learn(TickBatch.of(["A"], 0, times, values, is_price, ranges=given))
    state = engine.copy_of("A")[0]
    return [state["base"], state["correction"]["value"], *state["correction"]["averages"]]


PATH = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 1e-4, 300 * 60))).reshape(-1, 60)
TIMES = (NOW // (60 * SECOND) * 60 + np.arange(PATH.size)) * SECOND


def as_bars(paths):
    return ranges_of(paths[:, 0], paths.max(axis=1), paths.min(axis=1), True)


def test_each_way_to_give_a_bars_path_comes_to_the_same():
    closes = PATH[:-1, -1]
    ends = TIMES[::60][1:]
    minute = {"bar": 60 * SECOND}
    fields = [as_bars(PATH[1:-1])[name] for name in ("open", "high", "low")]
    as_returns = ranges_of(*(np.log(field / closes[:-1]) for field in fields), False)
    expected = pytest.approx(
        last_state(ends[1:], np.diff(np.log(closes)), False, as_returns), 1e-6, 0
    )
    tens = PATH.reshape(-1, 10)

    assert last_state(ends, closes, True, as_bars(PATH[:-1])) == expected
    assert last_state(ends, closes, True, np.append(as_returns[:1], as_returns)) == expected
    assert last_state(TIMES, PATH.ravel(), **minute) == expected
    assert last_state(TIMES[60:], np.diff(np.log(PATH.ravel()))[59:], False, **minute) == expected
    assert last_state(TIMES[::10], tens[:, -1], True, as_bars(tens), **minute) == expected
    plain = last_state(ends, closes)
    assert plain != expected
    assert last_state(ends, closes, True, as_bars(PATH[:-1]), ranges=False) == plain
    assert last_state(TIMES, PATH.ravel(), ranges=False, **minute) == plain


@pytest.mark.parametrize(
    ("returns", "flagged"),
    [([0, 0, 1] * 60, [99]), ([1, 0] * 90, []), ([1] * 70 + [0] * 110, [140])],
    ids=["two_thirds", "half", "late"],
)
def test_zeros_are_flagged_when_they_are_over_half_of_at_least_100_returns(returns, flagged):
    outcome = feed(NOW + SECOND * np.arange(180), returns, is_price=False)
    assert np.flatnonzero(outcome.flags & sampling.MOSTLY_ZERO).tolist() == flagged
