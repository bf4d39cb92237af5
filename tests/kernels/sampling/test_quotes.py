"""Quotes, a vendor's channels, and the warning about returns that reverse each other."""

import dataclasses

import numpy as np
import pytest

from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels import sampling
from voltrack.kernels.limits import HOUR, MINUTE, SECOND
from voltrack.kernels.sampling import QUOTES, TRADES

NOW = 472_222 * HOUR


def quoted(sides):
    times = NOW + SECOND * np.arange(len(sides))
    sides = np.array(sides, float)
    ticks = TickBatch.of(["A"], 0, times, np.ones(len(sides)), True, quotes=sides)
    return Engine(ModelSettings()).learn(ticks)


def test_the_mid_is_learned_and_each_bad_quote_has_its_reason():
    bad = [(101, 100), (0, 0), (0, 100), (100, -1), (99, 102), (np.inf, 1)]
    outcome = quoted([(99.9, 100.1)] * 20 + bad + [(101.9, 102.1), (103, 103)])
    assert [sampling.REASONS[status] for status in outcome.status[20:26]] == [
        *("crossed_quote", "empty_quote", "one_sided_quote", "one_sided_quote"),
        *("wide_quote", "bad_value"),
    ]
    assert np.exp(outcome.returns[-2:]) == pytest.approx([102 / 100, 103 / 102])


def test_a_stub_quote_is_left_out_even_as_the_first():
    assert quoted([(0.01, 199_999), (99, 101), (100, 102)]).returns == pytest.approx([np.log(1.01)])


def test_a_market_that_stays_wide_is_soon_followed():
    status = quoted([(99.99, 100.01)] * 500 + [(99.5, 100.5)] * 500).status
    assert 50 < np.count_nonzero(status == sampling.WIDE) < 100 and (status[600:] == 0).all()


def channelled(rows, **settings):
    """From rows of seconds, price, period and whether the candle is open."""
    times, values, periods, is_open = map(np.array, zip(*rows, strict=True))
    channels = np.zeros(len(rows), sampling.CHANNEL)
    channels["period"] = periods
    channels["is_open"] = is_open
    ticks = TickBatch.of(["A"], 0, NOW + SECOND * times, values, True)
    return Engine(ModelSettings(**settings)).learn(dataclasses.replace(ticks, channels=channels))


def test_an_open_candle_is_learned_once_with_its_last_price():
    outcome = channelled([(60 * m, 2**m - i, MINUTE, True) for m in range(2, 6) for i in (2, 1, 0)])
    assert np.exp(outcome.returns) == pytest.approx([2, 2])
    assert (outcome.times - NOW).tolist() == [4 * MINUTE, 5 * MINUTE]


def test_a_closed_candle_belongs_to_the_bar_that_it_ends():
    rows = [(60 * m, m, MINUTE, False) for m in range(1, 17)]
    assert np.exp(channelled(rows, bar=5 * MINUTE).returns) == pytest.approx([10 / 5, 15 / 10])
    assert (channelled(rows).times - NOW).tolist() == [m * MINUTE for m in range(2, 17)]


def test_only_the_finest_channel_is_learned_until_it_has_been_silent_for_an_hour():
    rows = [(0, 9, MINUTE, True), (1, 1, TRADES, False), (2, 9, QUOTES, False)]
    rows += [(0, 9, MINUTE, True), (3, 2, TRADES, False), (86_400, 9, QUOTES, False)]
    rows += [(86_401, 4, TRADES, False), (86_402, 9, QUOTES, False), (90_003, 8, QUOTES, False)]
    outcome = channelled(rows)
    assert np.exp(outcome.returns) == pytest.approx([2, 2, 2])
    assert np.flatnonzero(outcome.status == sampling.OTHER_CHANNEL).tolist() == [2, 3, 5, 7]


def warnings(log_prices):
    times = NOW + SECOND * np.arange(len(log_prices))
    ticks = TickBatch.of(["A"], 0, times, np.exp(log_prices), True)
    return np.flatnonzero(Engine(ModelSettings()).learn(ticks).flags & sampling.REVERSING).tolist()


@pytest.mark.parametrize("seed", range(10))
def test_noise_is_reported_once_and_heavy_tails_and_wrong_prints_are_not(seed):
    chance = np.random.default_rng(seed)
    walk = np.cumsum(1e-4 * chance.standard_t(3, 3000))
    (when,) = warnings(walk + 1e-3 * chance.choice([-1, 0, 1], 3000))
    assert when < 400
    walk[[60, 500, 2000]] += 0.5
    assert warnings(walk) == []
