"""What timestamps teach the tracker, on simulated returns whose true variances are known."""

import numpy as np
import pytest

from voltrack import VolatilityTracker

MONDAY = 1_699_833_600
HOUR = 3600
DAY = 86_400
BUSY = 9.0  # the variance from 12:00 to 18:00, which is 1 at other hours

pytestmark = pytest.mark.parametrize("seed", range(3))


def weeks_with_gaps(generator, weeks):
    """Five-minute ticks from 08:00 to 16:00 on weekdays, less two hours on every fourth day."""
    times = []
    kinds = []
    for day in (day for day in range(7 * weeks) if day % 7 < 5):
        start = generator.integers(6, 66) if day % 4 == 0 else 96
        for tick in (tick for tick in range(96) if not start <= tick < start + 24):
            times.append(MONDAY + day * DAY + 8 * HOUR + 300 * tick)
            opening = "night" if day % 7 else "weekend"
            kinds.append(opening if tick == 0 else "outage" if tick == start + 24 else "none")
    return np.array(times), np.array(kinds)


def trained_until(hour, seed):
    """A tracker after sixty days of five-minute ticks around the clock, and its last time."""
    times = MONDAY + 300 * np.arange(60 * 288 + 12 * hour + 1)
    returns = np.sqrt(variance_at(times)) * np.random.default_rng(seed).standard_normal(len(times))
    model = VolatilityTracker()
    model.track(returns, times)
    return model, times[-1]


def variance_at(times):
    return np.where(times % DAY // (6 * HOUR) == 2, BUSY, 1.0)


@pytest.mark.parametrize(
    "truth",
    [{"outage": 12.0, "night": 25.0, "weekend": 80.0}, {"outage": 35.0, "night": 5, "weekend": 50}],
    ids=["by_length", "not_by_length"],
)
def test_an_outage_a_night_and_a_weekend_are_each_learned(truth, seed):
    generator = np.random.default_rng(seed)
    times, kinds = weeks_with_gaps(generator, 50)
    returns = generator.standard_normal(len(times))
    for kind, variance in truth.items():  # of one size, as fifty draws would say little
        returns[kinds == kind] = np.sqrt(variance) * np.sign(returns[kinds == kind])

    forecasts = VolatilityTracker().track(returns, times)

    late = times > MONDAY + 30 * 7 * DAY
    found = {kind: forecasts[late & (kinds == kind)].mean() for kind in ["none", *truth]}
    assert found == pytest.approx({"none": 1.0, **truth}, rel=0.25)


def test_the_path_follows_the_time_of_day(seed):
    model, now = trained_until(9, seed)
    path = np.array(model.forecast(288))
    truth = variance_at(now + 300 * np.arange(1, 289))
    assert path[truth == BUSY].mean() / path[truth == 1].mean() == pytest.approx(BUSY, rel=0.3)
    # It rises and falls at the right hours, give or take three ticks at each end.
    assert np.count_nonzero((path > 3 * np.median(path)) != (truth == BUSY)) <= 6


def test_the_path_jumps_at_the_first_busy_tick_and_drops_after_the_last(seed):
    model, now = trained_until(9, seed)
    steps = np.diff(np.log(model.forecast(288)))
    truth = np.diff(variance_at(now + 300 * np.arange(1, 289)))
    assert (steps.argmax(), steps.argmin()) == (truth.argmax(), truth.argmin())


def test_the_members_forecasts_are_for_the_time_of_day(seed):
    model, _ = trained_until(15, seed)
    forecasts = [member.forecast for member in model.members.values()]
    assert BUSY / 2 < np.median(forecasts) < 2 * BUSY


def test_with_seasonal_off_timestamps_change_nothing(seed):
    generator = np.random.default_rng(seed)
    times, kinds = weeks_with_gaps(generator, 6)
    variances = np.where(kinds == "none", variance_at(times), 30.0)
    returns = np.sqrt(variances) * generator.standard_normal(len(times))
    timed = VolatilityTracker(seasonal=False).track(returns, times)
    np.testing.assert_array_equal(timed, VolatilityTracker().track(returns))
