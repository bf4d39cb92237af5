import numpy as np
import pytest

from studies import report
from voltrack import offline
from voltrack.kernels.limits import DAY, HOUR, MINUTE, NO_TIME
from voltrack.offline.pattern import daily_pattern

RETURNS, TIMES, FACTORS = report.sessions(120, seed=0)


def error(pattern, truth=FACTORS):
    return np.std(np.log(pattern.factors / truth))


def test_the_pattern_and_the_gaps_are_found_across_summer_time():
    pattern = daily_pattern(RETURNS, TIMES)
    assert error(pattern) < 0.15 and pattern.summer_time == "North America"
    assert pattern.gaps == {"outages": 0, "nights": 96, "weekends": 23}
    np.testing.assert_allclose(daily_pattern(1e6 * RETURNS, TIMES).factors, pattern.factors)


def test_an_open_that_moves_on_a_date_of_its_own_is_followed():
    opens = TIMES // DAY * DAY + 12 * HOUR + (np.arange(len(TIMES)) >= 85 * report.BARS) * HOUR
    pattern = daily_pattern(RETURNS, opens + np.arange(len(TIMES)) % report.BARS * 5 * MINUTE)
    assert error(pattern) < 0.15 and pattern.summer_time == "the open"


def test_no_pattern_is_made_from_noise_a_change_of_level_or_a_wrong_print():
    returns = offline.simulate(288 * 100, lambda u: 0.05 + 0.2 * (u > 0.5), 0.05, 0.9).returns
    returns[5000] = 1000.0
    pattern = daily_pattern(returns, TIMES[0] + 5 * MINUTE * np.arange(len(returns)))
    assert error(pattern, 1.0) < 0.07 and pattern.summer_time is None


def test_a_few_days_lose_their_gaps_only():
    pattern = daily_pattern(RETURNS[: 3 * report.BARS], TIMES[: 3 * report.BARS])
    assert not pattern.time_of_day
    assert np.flatnonzero(pattern.factors != 1.0).tolist() == [report.BARS, 2 * report.BARS]


@pytest.mark.parametrize("times", [DAY * np.arange(200), np.full(200, NO_TIME), np.full(200, DAY)])
def test_returns_that_are_not_intraday_have_no_pattern(times):
    assert daily_pattern(RETURNS[:200], times) is None


def test_a_small_version_of_the_intraday_study():
    alpha, beta, finite, changed = np.mean(
        [report.intraday_fit(60, seed, None, True) for seed in range(6)], axis=0
    )
    assert alpha == pytest.approx(0.05, abs=0.01) and beta == pytest.approx(0.9, abs=0.025)
    assert finite == 1.0 and changed < 0.2
    assert report.intraday_fit(60, 0, None, False)[0] > 0.15
