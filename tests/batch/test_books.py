"""`voltrack portfolio` and `report --portfolios`, against plain arithmetic and a `TrackerBank`."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from tests.support.browser import chromium
from tests.support.commands import voltrack
from voltrack import TrackerBank
from voltrack.offline.coverage import kupiec

pytestmark = pytest.mark.filterwarnings("ignore::voltrack.errors.DataWarning")

ODD = "<b>&$x$"  # a symbol that is markup, and a formula to matplotlib
BOOKS = f"""portfolio,symbol,value,quantity,limit
=desk,A,1000000,,1000
=desk,{ODD},,-4000,
late,A,1000,,
late,NEW,1000,,
late,GONE,1000,,
"""


@pytest.fixture(scope="module")
def prices():
    rng = np.random.default_rng(1)
    returns = 0.01 * (rng.standard_t(4, (160, 5)) + rng.standard_t(4, (160, 1)))
    returns[120, 0] = -0.2
    dates = pd.bdate_range("2024-01-01", periods=160, name="date")
    columns = ["A", ODD, "NEW", "GONE", "UNHELD"]
    table = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, columns)
    table.loc[: dates[144], "NEW"] = np.nan
    table.loc[dates[100] :, "GONE"] = np.nan
    table.loc[dates[[60, 90]], ODD] = np.nan
    table.loc[dates[80], "UNHELD"] = 1e6  # a wrong print, which would bring a warning
    return table


@pytest.fixture(scope="module")
def files(prices, tmp_path_factory):
    folder = tmp_path_factory.mktemp("books")
    prices.to_csv(folder / "prices.csv")
    (folder / "books.csv").write_text(BOOKS)
    return folder / "prices.csv", "--portfolios", folder / "books.csv"


@pytest.fixture(scope="module")
def done(files):
    return voltrack("portfolio", *files)


def rows_of(done, name):
    rows = pd.read_csv(io.StringIO(done.stdout), index_col="date", parse_dates=["date"])
    return rows[rows["portfolio"] == name]


def bank_after(prices):
    bank = TrackerBank()
    for symbol in ("A", ODD):
        returns = np.log(prices[symbol].dropna()).diff().dropna()
        seconds = [date.timestamp() for date in returns.index]
        bank.track([symbol] * len(returns), returns.to_numpy(), seconds)
    return bank


def test_gains_and_breaches_follow_from_the_prices_and_the_row_before(done, prices):
    rows = rows_of(done, "'=desk")
    filled = prices.ffill()
    gains = 1e6 * filled["A"].pct_change() - 4000 * filled[ODD].diff()
    scored = rows.iloc[2:]
    is_breach = -gains[scored.index] > rows["value_at_risk_1pct"].shift()[scored.index]
    assert list(rows.index) == list(prices.index[1:])
    assert rows["gain"].iloc[:2].isna().all()
    np.testing.assert_allclose(scored["gain"], gains[scored.index], atol=1e-6)
    np.testing.assert_allclose(scored["net_value"], 1e6 - 4000 * filled[ODD][scored.index])
    assert scored["breached"].tolist() == is_breach.tolist()
    assert scored["breaches"].tolist() == is_breach.cumsum().tolist()
    assert is_breach[prices.index[120]]
    assert f"breached on {is_breach.sum()} of {len(scored)} days" in done.stderr
    assert "over the limit of 1,000" in done.stderr and "one currency" in done.stderr


@pytest.mark.parametrize("days", [91, 160])
def test_a_row_has_the_figures_of_a_bank_after_the_same_days(days, done, prices):
    bank = bank_after(prices.iloc[:days])
    risk = bank.portfolio({"A": 1e6, ODD: -4000 * prices[ODD].ffill().iloc[days - 1]})
    row = rows_of(done, "'=desk").loc[prices.index[days - 1]]
    assert row["volatility"] ** 2 == pytest.approx(risk.daily_variance)
    assert row["value_at_risk_1pct"] == pytest.approx(risk.value_at_risk(0.01))
    assert row["expected_shortfall_2_5pct"] == pytest.approx(risk.expected_shortfall(0.025))
    assert row["value_at_risk_1pct_10_days"] == pytest.approx(risk.value_at_risk(0.01, days=10))


def test_late_young_and_stale_symbols_are_named(done):
    rows = rows_of(done, "late")
    assert rows.iloc[90][["missing", "missing_positions", "net_value"]].tolist() == ["NEW", 1, 2000]
    assert rows.iloc[-1][["stale", "net_value"]].tolist() == ["GONE", 3000]
    assert "NEW" in rows.iloc[-1]["young"]
    said = [line for line in done.stderr.splitlines() if "'late'" in line]
    for word, symbol in (("leave out", "'NEW'"), ("young", "'NEW'"), ("stale", "'GONE'")):
        assert any(word in line and symbol in line for line in said), word
    assert "UNHELD" not in done.stderr.split("\n", 1)[1]


def test_a_file_that_is_sorted_by_symbol_gives_the_same_rows(done, prices, files):
    long = prices.melt(var_name="symbol", value_name="price", ignore_index=False).dropna()
    assert voltrack("portfolio", "-", *files[1:], input=long.to_csv()).stdout == done.stdout


def test_with_bars_a_day_ends_at_its_own_last_price(tmp_path):
    days = pd.bdate_range("2024-01-01", periods=8)
    times = [day + pd.Timedelta(minutes=m) for day in days for m in range(601, 960, 10)]
    walk = 0.002 * np.random.default_rng(2).standard_normal(len(times)).cumsum()
    ticks = pd.Series(100 * np.exp(walk), pd.Index(times, name="ts"), name="price")
    (tmp_path / "books.csv").write_text("symbol,quantity\nA,10\n")
    flags = ("--portfolios", tmp_path / "books.csv", "--symbol", "A", "--bar", "30m")
    rows = rows_of(voltrack("portfolio", "-", *flags, input=ticks.to_csv()), "portfolio")
    closes = 10 * ticks.groupby(ticks.index.date).last()
    np.testing.assert_allclose(rows["net_value"].iloc[:-1], closes.iloc[:-1])
    np.testing.assert_allclose(rows["gain"].iloc[1:-1], closes.diff().iloc[1:-1])
    assert np.isnan(rows["gain"].iloc[-1])


@pytest.mark.parametrize(
    ("data", "positions", "cause"),
    [
        ("date,symbol,price\n2024-01-02,AAPL,1", "aapl,1,", "'aapl' meant to be 'AAPL'"),
        ("date,close,Z\n2024-01-02,1.1,5\n2024-01-03,1.2,5", "Z,1,", "'Z' was left out"),
        ("date,symbol,return\n2024-01-02,A,0.01", "A,,1", "a quantity of 'A'"),
        ("symbol,price\nA,1\nA,2\nA,3", "A,1,", "need dates or times"),
        ("symbol,price\nA,1\nA,2\nA,3", "", "has no positions"),
    ],
)
def test_books_that_do_not_fit_the_data_are_refused(data, positions, cause, tmp_path):
    (tmp_path / "books.csv").write_text(f"symbol,value,quantity\n{positions}\n")
    flags = ("--portfolios", tmp_path / "books.csv")
    done = voltrack("portfolio", "-", *flags, input=data, check=False)
    assert done.returncode == 1 and cause in done.stderr and not done.stdout


def test_a_scheduled_split_is_no_loss(prices, tmp_path):
    raw = prices["A"].iloc[:30].copy()
    raw.iloc[20:] /= 2
    (tmp_path / "books.csv").write_text("symbol,value\nA,1\n")
    (tmp_path / "events.csv").write_text(f"symbol,date,kind,value\nA,{raw.index[20]},split,2\n")
    flags = ("--portfolios", tmp_path / "books.csv", "--events", tmp_path / "events.csv")
    rows = rows_of(voltrack("portfolio", "-", *flags, input=raw.to_csv()), "portfolio")
    np.testing.assert_allclose(rows["gain"].iloc[2:], prices["A"].pct_change().iloc[3:30])


def test_returns_in_percent_bring_a_warning(prices, tmp_path):
    (tmp_path / "books.csv").write_text("symbol,value\nA,1\n")
    returns = 100 * prices["A"].iloc[:20].pct_change().dropna().rename("return")
    flags = ("--portfolios", tmp_path / "books.csv", "--symbol", "A")
    assert "in percent" in voltrack("portfolio", "-", *flags, input=returns.to_csv()).stderr


def test_the_report_agrees_with_the_rows_and_shows_names_as_text(done, prices, files, tmp_path):
    last = rows_of(done, "'=desk").iloc[-1]
    book = json.loads(voltrack("report", *files, "--json").stdout)["portfolios"]["=desk"]
    assert book["value_at_risk_1pct"] == pytest.approx(last["value_at_risk_1pct"])
    assert sum(book["contributions"].values()) == pytest.approx(last["value_at_risk_1pct"])
    assert book["backtest"]["pvalue"] == kupiec(last["breaches"], last["scored_days"], 0.01)
    assert len(book["backtest"]["breached_days"]) == last["breaches"]
    correlation = book["correlation"]["matrix"][0][1]
    assert correlation == pytest.approx(bank_after(prices).correlation(["A", ODD])[0, 1])

    voltrack("report", *files, "-o", tmp_path / "books.html")
    with chromium((tmp_path / "books.html").as_uri()) as page:
        assert page.locator("h1").all_text_contents() == ["=desk", "late"]
        assert f"VaR is {last['value_at_risk_1pct']:,.0f}" in page.inner_text("#s0 ul")
        assert {ODD, f"{correlation:.2f}"} <= set(page.locator("#s0 text").all_text_contents())
        assert ODD in page.locator("#s0 td").all_text_contents()
        assert page.locator("b").count() == 0
