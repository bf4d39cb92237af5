"""Opens, highs and lows."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.naive import correction as naive
from tests.support.markets import bars, market
from voltrack import TrackerBank, VolatilityTracker, offline

N = 3000
TRUTH = offline.simulate(N, 2e-6, 0.08, 0.9).variances
RETURNS, (OPENS, HIGHS, LOWS) = bars(TRUTH)
TOPS = np.maximum(OPENS, RETURNS)
BOTTOMS = np.minimum(OPENS, RETURNS)
RANDOM = np.random.default_rng(1)
LATER = np.arange(N) > N // 2

SESSIONS = market(40, zone="America/New_York", start="2024-02-12")  # through a change of clocks
INTRADAY, RANGES = bars(SESSIONS.variances)


def gain(*ranges):
    """The fall in expected QLIKE, against the closes alone."""
    plain, ranged = (VolatilityTracker().track(RETURNS, None, *r)[500:] for r in ((), ranges))
    return np.mean(np.log(plain / ranged) + TRUTH[500:] * (1 / plain - 1 / ranged))


def state(model):
    return model.__getstate__()[0]


def test_the_forecasts_are_those_of_the_slow_reference():
    highs = np.where(np.arange(N) % 7 == 3, math.nan, HIGHS)
    sizes = naive.garman_klass(RETURNS, OPENS, highs, LOWS)
    sizes[(highs == TOPS) & (LOWS == BOTTOMS)] = math.nan
    # A refit moves the mix after the correction is set, so the reference has none.
    plain, found = (
        VolatilityTracker(refit_every=10**6).track(RETURNS, None, *ranges)[50:]
        for ranges in ((), (OPENS, highs, LOWS))
    )
    assert found == pytest.approx(naive.corrected(plain, RETURNS[50:], sizes[50:]), rel=1e-6)


def test_the_path_starts_at_the_forecast_and_returns_to_that_of_the_closes():
    plain = VolatilityTracker()
    ranged = VolatilityTracker()
    plain.track(RETURNS)
    ranged.track(RETURNS, None, OPENS, HIGHS, LOWS)
    excess = ranged.predict_one() / plain.predict_one() - 1
    expected = np.array(plain.forecast(100)) * (1 + excess * 0.98 ** np.arange(100))
    assert abs(excess) > 0.01 and ranged.forecast(100) == pytest.approx(expected)
    mixed = sum(member.weight * member.forecast for member in ranged.members.values())
    assert mixed == pytest.approx(ranged.predict_one())


def test_ranges_help_even_with_no_opens_or_when_understated():
    assert gain(OPENS, HIGHS, LOWS) > 0.015 and gain(None, HIGHS, LOWS) > 0.015
    assert gain(OPENS, TOPS + (HIGHS - TOPS) / 5, BOTTOMS + (LOWS - BOTTOMS) / 5) > 0.005


@pytest.mark.parametrize(
    "ranges",
    [
        (OPENS, None, LOWS),
        (RETURNS, RETURNS, RETURNS),
        (OPENS, TOPS, BOTTOMS),
        (0 * RETURNS,) * 3,
        (OPENS, LOWS, HIGHS),
        (100 + OPENS, 100 + HIGHS, 100 + LOWS),
        (OPENS, np.full(N, math.inf), LOWS),
    ],
    ids=["no highs", "flat", "no wicks", "zeros", "swapped", "prices", "infinite"],
)
def test_a_range_that_is_empty_or_impossible_changes_nothing(ranges):
    found = VolatilityTracker().track(RETURNS, None, *ranges)
    assert (found == VolatilityTracker().track(RETURNS)).all()


@pytest.mark.parametrize(
    "ranges",
    [
        (OPENS, np.where(RANDOM.random(N) < 0.9, math.nan, HIGHS), LOWS),
        (OPENS, np.where(np.arange(N) > 500, math.nan, HIGHS), LOWS),
        (OPENS, HIGHS - 0.8 * LATER * (HIGHS - TOPS), LOWS - 0.8 * LATER * (LOWS - BOTTOMS)),
        tuple(0.01 * RANDOM.standard_normal((3, N))),
    ],
    ids=["rare", "they stop", "understated from midway", "noise"],
)
def test_poor_ranges_do_no_harm(ranges):
    assert gain(*ranges) > -0.001


def test_one_by_one_and_a_bank_give_the_bits_of_a_batch():
    batch = VolatilityTracker()
    single = VolatilityTracker()
    bank = TrackerBank()
    forecasts = []
    for ts, r, o, h, low in zip(SESSIONS.ts, INTRADAY, *RANGES, strict=True):
        x = {"ts": ts, "open_return": o, "high_return": h, "low_return": low, "high": 101.0}
        forecasts.append(single.predict_one(x))
        single.learn_one(x, r)
        if len(forecasts) % 97 == 0:
            single.value_at_risk(0.2, days=3)
    assert forecasts == batch.track(INTRADAY, SESSIONS.ts, *RANGES).tolist()
    assert forecasts == bank.track(["A"] * len(INTRADAY), INTRADAY, SESSIONS.ts, *RANGES).tolist()
    assert state(single) == state(batch) == state(bank["A"])
    assert forecasts != VolatilityTracker().track(INTRADAY, SESSIONS.ts).tolist()


@given(st.lists(st.integers(0, len(INTRADAY)), max_size=4))
def test_state_is_a_function_of_the_bars_wherever_a_save_falls(cuts):
    whole = VolatilityTracker()
    model = VolatilityTracker()
    edges = [0, *sorted(cuts), None]
    whole.track(INTRADAY, SESSIONS.ts, *RANGES)
    for part in map(slice, edges, edges[1:]):
        model.track(*(column[part] for column in (INTRADAY, SESSIONS.ts, *RANGES)))
        model = pickle.loads(pickle.dumps(model))
    assert state(model) == state(whole)


@pytest.mark.parametrize("t", [60, 700, 2999])
def test_a_range_is_not_seen_before_its_bar_ends(t):
    wider = RANGES[1] + 0.002 * (np.arange(len(INTRADAY)) >= t)
    before = VolatilityTracker().track(INTRADAY, SESSIONS.ts, *RANGES)
    after = VolatilityTracker().track(INTRADAY, SESSIONS.ts, RANGES[0], wider, RANGES[2])
    assert (before[: t + 1] == after[: t + 1]).all() and after[t + 1] > before[t + 1]


@pytest.mark.parametrize("c", [1e-30, 100.0, 1e30])
def test_units_do_not_matter(c):
    plain = VolatilityTracker()
    scaled = VolatilityTracker()
    expected = c * c * plain.track(INTRADAY, SESSIONS.ts, *RANGES)
    found = scaled.track(c * INTRADAY, SESSIONS.ts, *(c * column for column in RANGES))
    np.testing.assert_allclose(found, expected, 1e-6)
    np.testing.assert_allclose(scaled.value_at_risk(days=5), c * plain.value_at_risk(days=5), 1e-6)


def test_a_range_that_is_no_number_is_refused_by_name_and_none_is_missing():
    model = VolatilityTracker()
    with pytest.raises(ValueError, match="high_return must be a number"):
        model.learn_one({"high_return": "0.1", "low_return": -0.1}, 0.01)
    with pytest.raises(ValueError, match="low_returns must hold one value for each of the 2"):
        model.track([0.1, 0.2], None, None, [0.3, 0.3], [0.0])
    assert state(model) == state(VolatilityTracker())
    model.learn_one({"high_return": None}, 0.5)
    assert model.track([0.1], high_returns=[None]).tolist() == [0.25]
