"""The kernel that lines up histories, against a slow and obvious version."""

import numpy as np
import pytest

from tests.support.panels import bank_of, business_days, correlated, with_holes
from voltrack.kernels.history import DATES, STEPS, UNITS
from voltrack.portfolio import scenarios

DAYS = 300


def slowly(z, weights):
    """`z` has a row of standardised returns for each symbol, with NaN in its holes."""
    rows = []
    for i, row in enumerate(z):
        others = np.ma.masked_invalid(np.delete(z, i, axis=0).clip(-4, 4)).mean(axis=0).filled(0)
        known = np.flatnonzero(np.isfinite(row))
        spans = [slice(a + 1, b + 1) for a, b in zip([known[0] - 1, *known], known, strict=False)]
        spanned = np.array([others[span].sum() for span in spans])
        lengths = np.array([span.stop - span.start for span in spans])
        products = (row[known].clip(-4, 4) * spanned / lengths).sum()
        beta = products / (0.25 + (spanned**2 / lengths).sum())
        filled = beta * others
        coverage = weights[known[0] : known[-1] + 1].sum()
        filled[known] += (row[known] - beta * spanned) / np.sqrt(coverage)
        filled = filled.clip(-4, 4)
        rows.append(filled / np.sqrt(weights @ filled**2))
    return np.array(rows)


@pytest.mark.parametrize("seed", range(3))
def test_holes_are_filled_as_the_slow_version_fills_them(seed):
    returns = correlated(DAYS, 4, 0.6, seed)
    day = np.arange(DAYS)
    is_holiday = np.random.default_rng(seed).random(DAYS) < 0.1
    bank = bank_of(
        business_days(DAYS),
        whole=returns[:, 0],
        late=np.where(day > 200, returns[:, 1], np.nan),
        holidays=with_holes(returns[:, 2], is_holiday | ((day > 100) & (day < 130))),
        ended=np.where(day < 280, returns[:, 3], np.nan),
    )
    marginals = bank._pool.marginals(list(bank))
    found = scenarios.by_date(marginals)
    histories = marginals["history"]
    z = histories["by_date"][:, found.dates % DATES] / UNITS
    z[z == 0] = np.nan
    assert found.standardised == pytest.approx(slowly(z, found.weights), abs=1e-9)
    assert found.observed.tolist() == np.isfinite(z).sum(axis=1).tolist()

    # Away from its holes, a symbol that covers all the dates has its own plain returns.
    scales = 2.0 ** (histories["scales"][0, found.dates % DATES] / STEPS)
    is_own = np.isfinite(z[0]) & np.isfinite(np.roll(z[0], 1))
    assert found.returns[0, is_own] == pytest.approx((z[0] * scales)[is_own])


def test_the_weights_are_a_mix_of_exponential_averages():
    ages = np.arange(50.0)
    expected = 0.25 * 0.9**ages / (0.9**ages).sum() + 0.75 * 0.99**ages / (0.99**ages).sum()
    assert scenarios.weights_of(ages, {0.1: 0.25, 0.01: 0.75}) == pytest.approx(expected)
