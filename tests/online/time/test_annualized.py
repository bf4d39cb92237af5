"""The number of ticks in a year, as observed from timestamps."""

import numpy as np
import pytest

from voltrack import VolatilityTracker

DAY = 86_400
YEAR = 365.25


def ticks_per_year(spacings_in_days):
    times = DAY * np.cumsum([0, *spacings_in_days])
    model = VolatilityTracker(seasonal=False)
    model.track(np.random.default_rng(0).standard_normal(len(times)), times)
    return model.annualized_volatility**2 / model.predict_one()


def test_ticks_with_the_same_time_each_count():
    assert ticks_per_year([0, 0, 1] * 200) == pytest.approx(3 * YEAR, rel=0.01)


def test_a_break_in_the_data_does_not_count():
    assert ticks_per_year([1] * 100 + [300] + [1] * 100) == pytest.approx(YEAR)


@pytest.mark.parametrize("pause", [3, 30])
def test_old_spacings_fade_and_a_pause_ages_them_by_a_week_at_most(pause):
    """Daily ticks fade over 500 days."""
    spacings = np.array([1] * 300 + [pause] + [1] * 20)
    fades = 1 - np.minimum(spacings, 7 + 1) / 500
    weights = [np.prod(fades[t + 1 :]) for t in range(len(spacings))]
    assert ticks_per_year(spacings) == pytest.approx(YEAR / np.average(spacings, weights=weights))
