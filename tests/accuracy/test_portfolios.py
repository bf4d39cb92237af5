"""The baselines, the books and the scores of portfolios, against slow and obvious references."""

import numpy as np
import pandas as pd
import pytest
from river.covariance import LedoitWolfCovariance

from studies.accuracy import scoring
from studies.accuracy.baselines import dcc, peers
from studies.accuracy.markdown import cell
from studies.accuracy.portfolios import books, daily, intraday, moments, panels, tracking
from voltrack import TrackerBank
from voltrack.kernels.limits import DAY, HOUR

MONDAY = pd.Timestamp("2024-01-01").value // 1000


def simulated_dcc(days, symbols, a, b):
    rng = np.random.default_rng(0)
    target = 0.4 + 0.6 * np.eye(symbols)
    q = target
    rows = []
    for _ in range(days):
        scale = np.diag(np.diag(q) ** -0.5)
        z = np.linalg.cholesky(scale @ q @ scale) @ rng.standard_normal(symbols)
        q = (1 - a - b) * target + a * np.outer(z, z) + b * q
        rows.append(z)
    return np.array(rows)


def panel_of(returns, step):
    rows = np.arange(len(returns))
    symbols = list("ABCDEF"[: returns.shape[1]])
    return panels.Panel("test", symbols, MONDAY + (rows + 1) * step, returns, rows)


def test_dcc_finds_the_parameters_of_a_process_that_follows_its_equation():
    a, b = dcc.fit_correlation(simulated_dcc(2500, 5, 0.06, 0.88))
    assert a == pytest.approx(0.06, abs=0.015)
    assert b == pytest.approx(0.88, abs=0.03)


def test_dcc_is_its_recursions_written_out_day_by_day():
    returns = 0.01 * simulated_dcc(570, 3, 0.06, 0.88)
    days = np.array([300, 301, 549, 550, 569])
    for day, found in zip(days, dcc.covariances(returns, days, 300), strict=True):
        refit = 300 if day < 550 else 550
        a, b, *garches = dcc.dcc_parameters(returns[:refit])
        omega, alpha, beta, h = np.reshape(garches, (3, 4)).T
        residuals = []
        for r in returns[:day]:
            residuals.append(r / np.sqrt(h))
            h = omega + alpha * r**2 + beta * h
        q = target = np.mean([np.outer(z, z) for z in residuals[:refit]], axis=0)
        for z in residuals:
            q = (1 - a - b) * target + a * np.outer(z, z) + b * q
        scale = np.diag(np.sqrt(h / np.diag(q)))
        assert found == pytest.approx(scale @ q @ scale, rel=1e-9)


def test_dcc_fits_a_late_symbol_from_its_listing():
    returns = 0.01 * simulated_dcc(400, 2, 0.06, 0.88)
    late = returns.copy()
    late[:150, 1] = 0.0
    assert dcc.dcc_parameters(late)[-4:] == pytest.approx(dcc.dcc_parameters(returns[150:])[-4:])


def test_rivers_forecast_for_a_day_has_read_only_the_days_before():
    returns = 0.01 * simulated_dcc(60, 3, 0.06, 0.88)
    model = LedoitWolfCovariance(fading_factor=0.01)
    for row in returns[:55]:
        model.update(dict(enumerate(row)))
    expected = np.array([[model[i, j] for j in range(3)] for i in range(3)])
    assert peers.ledoit_wolf(returns, 50)[5] == pytest.approx(expected)


def test_the_least_variance_book_of_unrelated_symbols_weighs_them_by_inverse_variance():
    gain = daily.least_variance_gain(np.diag([1.0, 4.0]), np.array([1.0, 10.0]))
    assert gain == pytest.approx(0.8 * 1.0 + 0.2 * 10.0)


def test_books_have_the_signs_of_their_kinds_and_pairs_share_no_symbol():
    returns = np.random.default_rng(0).standard_normal((300, 6))
    returns[:, 4] += 5 * returns[:, 1]
    returns[:, 5] += 2 * returns[:, 1]
    returns[:, 2] += returns[:, 0]
    chosen = books.choose(returns, 2)
    signs = {kind: np.sign(chosen.values[chosen.of_kind(kind)]) for kind in books.KINDS}
    assert signs["Long"].sum(axis=1).tolist() == [6, 3]
    assert np.sort(signs["Long-short"]).tolist() == [[-1, -1, -1, 1, 1, 1]] * 2
    assert signs["Pair"].tolist() == [[0, 1, 0, 0, -1, 0], [1, 0, -1, 0, 0, 0]]


@pytest.mark.parametrize(("is_shut", "hours"), [(True, [24] * 5 + [72]), (False, [24] * 8)])
def test_a_weekend_joins_monday_unless_every_symbol_trades(is_shut, hours):
    returns = np.ones((8 * 24, 2))
    if is_shut:
        returns[5 * 24 : 7 * 24, 1] = np.nan
    panel = panels.in_trading_days(panel_of(returns, HOUR), 0)
    assert panel.by_day()[:, 0].tolist() == hours


def test_realised_variance_sums_the_squared_gains_of_half_hours():
    returns = np.random.default_rng(0).standard_normal((2 * 288, 2))
    panel = panels.in_trading_days(panel_of(returns, HOUR // 12), 0)
    halves = (2 * returns[:, 0] - returns[:, 1]).reshape(2, 48, 6).sum(axis=2)
    found = intraday.realised_variances(panel, np.array([[2.0, -1.0]]))
    assert found[:, 0] == pytest.approx((halves**2).sum(axis=1))


def test_the_bank_has_learned_exactly_the_days_before_the_one_that_is_scored():
    returns = 0.01 * simulated_dcc(40, 2, 0.06, 0.88)
    returns[20, 1] = np.nan
    panel = panel_of(returns, DAY)
    *_, found = tracking.banks_before(panel, [12, 30], first_day=5)
    expected = TrackerBank()
    for day in range(5, 30):
        for symbol, r in zip("AB", returns[day], strict=True):
            if not np.isnan(r):
                expected.track([symbol], [r], [panel.times[day] / 1e6])
    assert found.covariance(["A", "B"]) == pytest.approx(expected.covariance(["A", "B"]))


def test_a_horizon_starts_with_its_own_day():
    found = moments.gains_ahead(np.array([[1.0], [2.0], [4.0], [8.0]]), 3)
    np.testing.assert_array_equal(found[:, 0], [7.0, 14.0, np.nan, np.nan])


def test_books_are_compared_on_the_median_book():
    observed = np.random.default_rng(0).standard_normal((500, 4)) ** 2
    ours = np.ones((500, 4))
    theirs = ours * [1.5, 9.0, 1.1, 3.0]
    each = [scoring.compare(*book, 0) for book in zip(observed.T, ours.T, theirs.T, strict=True)]
    of_four = scoring.compare_books(observed, ours, theirs)
    assert of_four.mean == pytest.approx(np.median([book.mean for book in each]))
    assert scoring.compare_books(observed[:, 1:], ours[:, 1:], theirs[:, 1:]) == pytest.approx(
        each[3]
    )


def test_a_ratio_of_volatilities_is_marked_only_if_it_is_more_than_noise():
    first, second = np.random.default_rng(0).standard_normal((2, 500))
    assert cell(scoring.compare_volatilities(2 * first, first)) == "**2.000†**"
    assert "†" not in cell(scoring.compare_volatilities(first, second))


def test_each_book_takes_kupiecs_test_alone():
    gains = np.zeros((1000, 2))
    gains[:10, 0] = -2.0
    gains[:30, 1] = -2.0
    gains[50:90] = 2.0
    assert cell(scoring.book_coverage(gains, np.ones((1000, 2)), 0.01)) == "2.00% (1 of 2)"
