"""A bank's portfolios and covariances, on simulated panels whose true risk is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tests.support import markets
from tests.support.panels import bank_of, business_days, correlated, with_holes
from voltrack import DataWarning, InputError, TrackerBank

DAYS = 1100
TS = business_days(DAYS)
DAY = np.arange(DAYS)
SEEDS = range(8)


def daily_bank(symbols=5, rho=0.5, seed=0):
    returns = correlated(DAYS, symbols, rho, seed)
    return bank_of(TS, **dict(zip("ABCDEFGH", returns.T, strict=False)))


@pytest.fixture(scope="module")
def bank():
    return daily_bank()


@pytest.mark.parametrize("values", [(1, 1, 1, 1, 1), (1, -1, 0, 0, 0), (3, -1, -1, 2, 0)])
def test_the_figures_are_those_of_the_true_distribution(values):
    values = 1e6 * np.array(values)
    true = 0.01 * np.sqrt(values @ (0.5 + 0.5 * np.eye(5)) @ values)
    held = dict(zip("ABCDE", values, strict=True))
    risks = [daily_bank(seed=seed).portfolio(held) for seed in SEEDS]
    found = np.mean(
        [
            (r.daily_variance, r.variance(10), r.value_at_risk(0.05), r.expected_shortfall(0.025))
            for r in risks
        ],
        axis=0,
    )
    shortfall = stats.norm.pdf(stats.norm.ppf(0.025)) / 0.025
    expected = [true**2, 10 * true**2, stats.norm.isf(0.05) * true, shortfall * true]
    assert found == pytest.approx(expected, rel=0.12)


def test_heavy_tails_widen_the_var():
    returns = correlated(DAYS, 2, 0.5)
    heavy = returns * np.sqrt(2 / np.random.default_rng(1).chisquare(4, (DAYS, 1)))
    multiples = []
    for panel in (returns, heavy):
        risk = bank_of(TS, A=panel[:, 0], B=panel[:, 1]).portfolio({"A": 1, "B": 1})
        multiples.append(risk.expected_shortfall() / np.sqrt(risk.daily_variance))
    assert multiples[1] > 1.15 * multiples[0]


def one_symbol(kind):
    if kind == "daily":
        bank = bank_of(TS, A=correlated(DAYS, 1, 0.0)[:, 0])
        bank.schedule("A", TS[-1] + 5 * 86400, "earnings")
        return bank
    days = 3 if kind == "young" else 80
    one = markets.market(days, hours=(0, 24) if kind == "coin" else (9.5, 16))
    return bank_of(one.ts[:-30], A=one.returns[:-30])


@pytest.mark.filterwarnings("ignore:too few returns")
@pytest.mark.parametrize("kind", ["daily", "bars", "coin", "young"])
def test_a_portfolio_of_one_symbol_has_that_symbols_own_figures(kind):
    bank = one_symbol(kind)
    own = bank["A"]
    assert bank.covariance(["A"])[0, 0] == pytest.approx(own.forecast_days(1)[0])
    for value in (2e6, -2e6):
        risk = bank.portfolio({"A": value})
        for days in (1, 10, 30):
            assert risk.variance(days) == pytest.approx(4e12 * sum(own.forecast_days(days)))
            for level in (0.01, 0.025, 0.05):
                asked = (level, days, value < 0)
                assert risk.value_at_risk(level, days) == pytest.approx(
                    2e6 * own.value_at_risk(*asked)
                )
                assert risk.expected_shortfall(level, days) == pytest.approx(
                    2e6 * own.expected_shortfall(*asked)
                )


def test_weekly_returns_give_the_risk_of_one_day():
    weekly = correlated(DAYS, 1, 0.0)[:, 0].reshape(-1, 5).sum(axis=1)
    risk = bank_of(TS[4::5], A=weekly).portfolio({"A": 1})
    assert np.sqrt(risk.daily_variance) == pytest.approx(0.01, rel=0.25)


def test_a_tiny_second_position_changes_little(bank):
    alone = bank.portfolio({"A": 1e6}).value_at_risk()
    assert bank.portfolio({"A": 1e6, "B": 1}).value_at_risk() == pytest.approx(alone, rel=0.01)


@pytest.mark.filterwarnings("error")
def test_no_symbol_of_a_whole_panel_is_young_or_stale(bank):
    risk = bank.portfolio(dict.fromkeys(bank, 1))
    assert risk.young == risk.stale == []


@pytest.mark.parametrize("seed", SEEDS)
def test_no_portfolio_is_more_volatile_than_its_positions_together(seed):
    returns = correlated(DAYS, 1, 0.0, seed)[:, 0]
    bank = bank_of(TS, A=returns, B=np.where(DAY >= DAYS - 100, returns, np.nan))
    apart = sum(np.sqrt(bank.portfolio({symbol: 1}).daily_variance) for symbol in "AB")
    assert 0.8 < np.sqrt(bank.portfolio({"A": 1, "B": 1}).daily_variance) / apart < 1 + 1e-12


def hedged_over_alone(bank, days=1):
    hedged = bank.portfolio({"A": 1e6, "B": -1e6}).value_at_risk(days=days)
    return hedged / bank.portfolio({"A": 1e6}).value_at_risk(days=days)


@pytest.mark.parametrize("days", [15, 200])
@pytest.mark.parametrize("hours_later", [0, 1, 7, 13, 31])
def test_two_copies_hedge_each_other_whenever_their_streams_began(days, hours_later):
    one = markets.market(days, hours=(0, 24), seed=hours_later, spread=1.0)
    later = np.where(np.arange(len(one.ts)) >= 12 * hours_later, one.returns, np.nan)
    bank = bank_of(one.ts, A=one.returns, B=later)
    assert 0 < hedged_over_alone(bank) < 0.1
    assert hedged_over_alone(bank, days=10) < 0.1


@pytest.mark.parametrize("kind", ["late", "holidays"])
def test_two_daily_copies_hedge_each_other_through_holes(kind):
    returns = correlated(DAYS, 1, 0.0)[:, 0]
    late = np.where(DAY > 900, returns, np.nan)
    copy = late if kind == "late" else with_holes(returns, DAY % 20 == 7)
    assert hedged_over_alone(bank_of(TS, A=returns, B=copy)) < 0.1


def test_bars_hedge_daily_closes_of_the_same_market():
    one = markets.market(300)
    bank = bank_of(one.ts, A=one.returns)
    bank_of(one.ts[one.closes], bank, B=np.bincount(one.day, one.returns))
    assert bank.correlation(["A", "B"])[0, 1] > 0.97
    assert hedged_over_alone(bank) < 0.15


@pytest.mark.parametrize("kind", ["whole", "late", "holidays", "filled", "halt", "wrong print"])
def test_holes_and_wrong_prints_do_not_weaken_a_correlation(kind):
    found = []
    for seed in SEEDS:
        a, b = correlated(DAYS, 2, 0.8, seed).T
        b = {
            "whole": b,
            "late": np.where(DAY >= DAYS - 80, b, np.nan),
            "holidays": with_holes(b, DAY % 5 == 2),
            "filled": np.nan_to_num(with_holes(b, DAY % 5 == 2)),
            "halt": with_holes(b, (DAY > DAYS - 60) & (DAY < DAYS - 5)),
            "wrong print": b + np.where(DAY == DAYS - 200, -1.4, 0.0),
        }[kind]
        found.append(bank_of(TS, A=a, B=b).correlation(["A", "B"])[0, 1])
    assert np.mean(found) == pytest.approx(0.8, abs=0.06)


def test_bars_show_a_new_correlation_within_days():
    one = markets.market(70)
    a, b = correlated(len(one.ts), 2, 0.8, volatility=1.0).T * np.sqrt(one.variances)
    bank = bank_of(one.ts, A=a, B=np.where(one.day >= 55, -b, b))
    days = np.bincount(one.day, a), np.bincount(one.day, np.where(one.day >= 55, -b, b))
    from_closes = bank_of(one.ts[one.closes], A=days[0], B=days[1])
    assert bank.correlation(["A", "B"])[0, 1] < 0 < from_closes.correlation(["A", "B"])[0, 1]


def test_a_market_that_closes_earlier_catches_up_over_several_days():
    """Both follow one random walk, and the days of B end half a day before those of A."""
    ratios = []
    for seed in SEEDS:
        halves = correlated(2 * DAYS + 1, 1, 0.0, seed)[:, 0]
        bank = bank_of(TS, A=halves[1::2] + halves[2::2], B=halves[:-1:2] + halves[1::2])
        risk = bank.portfolio({"A": 1, "B": 1})
        ratios.append(risk.variance(10) / (10 * risk.daily_variance))
    assert np.mean(ratios) == pytest.approx((19 * 4 + 2) / (10 * 6), abs=0.08)


def test_news_raises_the_risk_of_a_hedge_by_its_whole_variance():
    bank = daily_bank(2, rho=0.9)
    held = {"A": 1.0, "B": -1.0}
    before = bank.portfolio(held)
    usual = bank["A"].forecast_days(10)
    bank.schedule("A", TS[-1] + 7 * 86400, "earnings")
    after = bank.portfolio(held)
    added = sum(bank["A"].forecast_days(10)) - sum(usual)
    assert added > usual[0]
    assert after.daily_variance == pytest.approx(before.daily_variance)
    assert after.variance(10) - before.variance(10) == pytest.approx(added)


def test_news_for_all_symbols_moves_them_together():
    bank = daily_bank(rho=0.9)
    held = dict.fromkeys(bank, 1.0)
    before = bank.portfolio(held).variance(10)
    usual = np.array([sum(bank[symbol].forecast_days(10)) for symbol in bank])
    bank.schedule("*", TS[-1] + 7 * 86400, "fomc")
    added = np.sqrt([sum(bank[symbol].forecast_days(10)) for symbol in bank] - usual)
    expected = added @ bank.correlation(bank) @ added
    assert bank.portfolio(held).variance(10) - before == pytest.approx(expected, rel=0.01)


def test_a_young_symbol_is_named_and_gives_no_hedge():
    returns = correlated(DAYS, 1, 0.0)[:, 0]
    bank = bank_of(TS, A=returns, B=np.where(DAY >= DAYS - 4, returns, np.nan))
    with pytest.warns(DataWarning, match="too few returns .* 'B'"):
        risk = bank.portfolio({"A": 1e6, "B": -1e6})
    assert risk.young == ["B"]
    assert risk.daily_variance > bank.portfolio({"A": 1e6}).daily_variance


def test_a_stale_symbol_is_named_and_still_counts():
    a, b = correlated(DAYS, 2, 0.5).T
    bank = bank_of(TS, A=a, B=np.where(DAY < DAYS - 15, b, np.nan))
    with pytest.warns(DataWarning, match="no recent return of 'B'"):
        risk = bank.portfolio({"B": 1e6})
    assert risk.stale == ["B"]
    assert risk.value_at_risk() == pytest.approx(1e6 * bank["B"].value_at_risk(days=1))


def test_a_contribution_is_the_positions_covariance_with_the_portfolio(bank):
    values = np.array([3.0, -1.0, 0.5, 2.0, 0.0])
    risk = bank.portfolio(pd.Series(values, list("ABCDE")))
    parts = values * (bank.covariance(list("ABCDE")) @ values)
    expected = risk.value_at_risk() * parts / parts.sum()
    assert list(risk.contributions.values()) == pytest.approx(expected, abs=0.002 * expected.sum())
    assert risk.contributions["B"] < 0


@pytest.mark.filterwarnings("ignore::voltrack.DataWarning")
@given(st.integers(0, 10**6))
def test_any_panel_gives_usable_figures_that_add_up(seed):
    random = np.random.default_rng(seed)
    bank = TrackerBank()
    for symbol in "ABCD":
        count = random.choice([2, 3, 10, 70, 400])
        spacing = random.choice([1, 300, 3600, 86400, 7 * 86400])
        ts = 1.7e9 - random.choice([0, 1e5, 1e9]) - spacing * np.arange(count)[::-1]
        returns = random.standard_t(2, count) * 10.0 ** random.choice([-30, -2, -2, 30])
        returns[2:][random.random(count - 2) < random.choice([0, 0.5, 1])] = 0.0
        bank_of(ts, bank, **{symbol: returns})
    values = random.choice([0, 1e-3, 1, -1, 1e9], 4)
    risk = bank.portfolio(dict(zip("ABCD", values, strict=True)))
    assert sum(risk.contributions.values()) == pytest.approx(risk.value_at_risk(), rel=1e-6, abs=0)
    for days in (1, 30):
        assert (risk.variance(days) > 0) == values.any()
        assert risk.value_at_risk(0.01, days) <= risk.expected_shortfall(0.01, days) < np.inf
        assert risk.value_at_risk(0.05, days) <= risk.value_at_risk(0.001, days)
    assert np.linalg.eigvalsh(bank.correlation("A B C D".split())).min() > 1e-4


def test_more_symbols_than_days_still_give_a_positive_definite_matrix():
    returns = correlated(10, 60, 0.5)
    bank = bank_of(TS[:10], **{f"S{i}": column for i, column in enumerate(returns.T)})
    matrix = bank.covariance(bank)
    assert (matrix == matrix.T).all()
    assert np.linalg.eigvalsh(matrix).min() > 0


def test_the_units_and_the_order_do_not_matter(bank):
    held = {"A": 3e6, "B": -1e6, "C": 2e6}
    in_percent = bank_of(
        TS, **dict(zip("CBA", 100 * correlated(DAYS, 5, 0.5).T[2::-1], strict=True))
    )
    found = in_percent.portfolio({symbol: held[symbol] / 100 for symbol in "BCA"})
    assert found.contributions == pytest.approx(bank.portfolio(held).contributions, rel=1e-6)


def test_asking_changes_nothing_and_a_pickle_gives_the_same_figures(bank):
    stored = pickle.dumps(bank)
    risk = bank.portfolio({"A": 1, "B": -2})
    bank.covariance(["A", "B"])
    assert pickle.dumps(bank) == stored
    copy = pickle.loads(stored)
    later = copy.portfolio({"A": 1, "B": -2})
    copy.track(["A"], [0.2], [TS[-1] + 86400])
    assert later.value_at_risk(days=5) == risk.value_at_risk(days=5)


def test_no_positions_have_no_risk(bank):
    assert bank.portfolio({}).value_at_risk() == 0
    assert bank.portfolio({"A": 0}).contributions == {"A": 0}


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda bank: bank.portfolio({"A": 1, "Z": 1}), "no return of 'Z'"),
        (lambda bank: bank.portfolio({"A": np.nan}), "position in 'A' must be a finite number"),
        (lambda bank: bank.portfolio({"A": "5"}), "position in 'A' must be a finite number"),
        (lambda bank: bank.portfolio(["A"]), "must map each symbol to a value"),
        (lambda bank: bank.portfolio({"A": 1}).value_at_risk(0.99), "level"),
        (lambda bank: bank.portfolio({"A": 1}).value_at_risk(days=31), "from 1 to 30"),
        (lambda bank: bank.covariance("AB"), "a list of names"),
        (lambda bank: bank.covariance(["A", "A"]), "must come once"),
    ],
)
def test_a_bad_question_names_its_cause(bank, ask, cause):
    with pytest.raises(InputError, match=cause):
        ask(bank)


def test_returns_with_no_times_are_refused():
    bank = TrackerBank()
    bank.track(["A"] * 100, correlated(100, 1, 0.0)[:, 0])
    with pytest.raises(InputError, match=r"'A'.*different times"):
        bank.portfolio({"A": 1})
