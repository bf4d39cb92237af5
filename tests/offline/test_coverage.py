import math

import numpy as np
import pytest
from scipy import stats

from studies import report
from voltrack.offline.coverage import christoffersen, mcneil_frey, rate_after_breach


def test_christoffersens_test_is_the_g_test_of_the_transitions():
    hits = np.zeros(101, bool)
    hits[[10, 11, 12, 40, 41, 70]] = True
    table = [[91, 3], [3, 3]]
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").pvalue
    assert christoffersen(hits) == pytest.approx(expected)
    assert rate_after_breach(hits) == 0.5


def test_the_shortfall_test_is_students_when_the_losses_have_no_skew():
    ratios = np.array([0.9, 1.0, 1.1, 1.2, 1.3, 1.4])
    expected = stats.ttest_1samp(ratios, 1.0, alternative="greater").pvalue
    assert mcneil_frey(ratios) == pytest.approx(expected)


def test_the_shortfall_test_allows_for_skew():
    # The mean is 2, the deviation 5 ** 0.5 and the skew 12 / 5 ** 1.5. Student's t would be 1.
    statistic = 1.0 + 0.16 + 0.16**2 / 3.0 + 0.08
    assert mcneil_frey(np.array([1.0, 1, 1, 1, 6])) == pytest.approx(stats.t.sf(statistic, 4))


def test_too_few_breaches_give_no_pvalue():
    assert math.isnan(christoffersen(np.arange(100) == 5))
    assert math.isnan(rate_after_breach(np.zeros(0, bool)))
    assert math.isnan(mcneil_frey(np.array([2.0, 3.0]))) and math.isnan(mcneil_frey(np.ones(9)))


def test_size_and_power():
    assert 0.03 < report.independence_rejections(5000, 0.05, 0.05, 500) < 0.08
    assert report.independence_rejections(5000, 0.01, 0.1, 200) > 0.8
    assert 0.02 < report.shortfall_rejections(2000, 5.0, 1.0, 500) < 0.08
    assert report.shortfall_rejections(1000, 5.0, 1.2, 200) > 0.9
