import csv
import io
import json

import numpy as np
import pytest

from harness import needs
from tests.support.browser import chromium
from tests.support.commands import voltrack
from voltrack import offline
from voltrack.demo.sessions import BARS, SessionMarket
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import DAY, MINUTE, NO_TIME
from voltrack.report import analysis, sentences
from voltrack.report.days import RISKS, scored_days

pytestmark = pytest.mark.xdist_group("report")


def test_the_intel_sample_as_a_page_and_as_json(tmp_path):
    file = needs.data("intc_2000_2008.csv")
    out = tmp_path / "report.html"
    voltrack("report", file, "-o", out)
    with chromium(out.as_uri()) as page:
        assert "The level of volatility fell around 2003-01" in page.inner_text("ul")
        assert page.inner_text("li").startswith("The next day's volatility is")
        assert "next return" not in page.inner_text("body")
        assert page.locator("h2", has_text="backtest").count() == 1
        widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
        assert len(widths) == 6 and min(widths) > 500

    (found,) = json.loads(voltrack("report", file, "--json").stdout)["symbols"].values()
    returns = np.diff(np.log(np.loadtxt(file, delimiter=",", skiprows=1, usecols=1)))
    assert found["two_step_constancy"]["pvalues"] == pytest.approx(
        offline.constancy_test(returns).pvalues
    )
    assert found["atv_garch"]["transitions"] == 1 and found["refusals"] == {}
    assert found["qmle_curves"]["ts"][-1] == found["last_ts"] == "2008-12-31T00:00:00Z"
    assert found["backtest"]["qlike"] < found["backtest"]["ewma_qlike"]
    assert found["daily_variance"] == found["next_variance"]
    for name in ("value_at_risk", "short_value_at_risk"):
        assert found["daily_backtest"][name] == found["backtest"][name]


def test_odd_symbols_stay_text_and_a_short_one_is_left_out_aloud(tmp_path):
    sizes = {"<b>$\\x$": 150, 'a"b\\': 150, "<i>short": 10}
    out = tmp_path / "report.html"
    with (tmp_path / "in.csv").open("w", newline="") as file:
        rows = [
            (name, r) for name, n in sizes.items() for r in offline.simulate(n, 1.0, 0.2).returns
        ]
        csv.writer(file).writerows([("symbol", "return"), *rows])
    voltrack("report", tmp_path / "in.csv", "-o", out)
    with chromium(out.as_uri()) as page:
        assert page.locator("h1").all_inner_texts() == list(sizes)[:2]
        assert "left out '<i>short': too few returns" in page.inner_text("body")
        assert "the returns have no timestamps" in page.inner_text("li")
        assert page.locator("b, i").count() == 0


def test_a_report_on_the_buffer_of_a_running_service(processes, tmp_path):
    demo = processes.voltrack("demo").ready()
    demo.wait_for(lambda: demo.ticks().get("SIM-FX", 0) > 2000, "a full buffer")
    report = voltrack("report", "-", "--json", input=demo.get("/buffer.csv?symbol=SIM-FX")[1])
    assert json.loads(report.stdout)["symbols"]["SIM-FX"]["returns"] == 2000


def test_an_intraday_report_leads_with_the_days_figures_as_track_gives_them(tmp_path):
    bars = SessionMarket().advance(30 * BARS, 2**62)
    file = tmp_path / "A.csv"
    out = tmp_path / "o"
    bars = bars[bars.codes == 0]
    rows = zip((bars.times // 1000)[4::5], 100 * np.exp(np.cumsum(bars.values))[4::5], strict=True)
    file.write_text("ts,price\n" + "".join(f"{ts},{price}\n" for ts, price in rows))
    *_, last = csv.DictReader(io.StringIO(voltrack("track", file).stdout))

    (found,) = json.loads(voltrack("report", file, "--json").stdout)["symbols"].values()
    figures = ("variance", "annualized_volatility", "value_at_risk_1pct")
    figures += ("short_value_at_risk_1pct", "short_expected_shortfall_2_5pct")
    for name in ("next_variance", "shocks", *(f"daily_{figure}" for figure in figures)):
        assert found[name] == float(last[name])
    daily = found["daily_backtest"]
    assert daily["days"] == int(last["scored_days"]) == 27
    assert daily["qlike"] == float(last["daily_qlike"])
    assert daily["ewma_qlike"] == float(last["daily_ewma_qlike"])
    assert found["backtest"]["qlike"] == float(last["qlike"])

    voltrack("report", file, "-o", out.with_suffix(".html"))
    with chromium(out.with_suffix(".html").as_uri()) as page:
        volatility, risk, short_risk, days, tick, *_ = page.locator("li").all_inner_texts()
        assert f" {100 * found['daily_annualized_volatility']:.3g}% annualised" in volatility
        fall = 1.0 - np.exp(-found["daily_value_at_risk_1pct"])
        rise = np.exp(found["daily_short_value_at_risk_1pct"]) - 1.0
        assert f"long position, the 1% VaR is a loss of {100 * fall:.3g}% of" in risk
        assert f"short position, the 1% VaR is a loss of {100 * rise:.3g}% of" in short_risk
        assert f"by {abs(daily['qlike'] - daily['ewma_qlike']):.3g} in" in days
        assert days.endswith("Too little data to judge.") and "Too little" not in tick
        assert f"next return is {100 * found['next_variance'] ** 0.5:.3g}%" in tick
        headings = page.locator("h2").all_inner_texts()[1:3]
        assert [text.partition(":")[0] for text in headings] == ["The next day", "The next return"]
        tables = page.locator("table", has_text="Kupiec")
        for i, name in enumerate(("value_at_risk", "short_value_at_risk")):
            counts = tables.nth(i).locator("td:nth-child(2)").all_inner_texts()
            assert counts == [str(level["breaches"]) for level in daily[name]]
        assert page.locator("img").nth(1).get_attribute("alt").startswith("Each day")


@pytest.mark.parametrize("bar", [0, 5 * MINUTE])
def test_the_charted_days_are_those_of_the_backtest(bar):
    ticks = SessionMarket().advance(90 * BARS, 2**62)
    settings = ModelSettings(bar=bar)
    dates, numbers = np.unique(ticks.times // DAY, return_inverse=True)
    values = np.where(numbers == 60, ticks.values - 5e-4, ticks.values)  # a crash
    kept = (numbers != 20) | (ticks.times % DAY < 15 * 60 * MINUTE)  # a day of 30 minutes
    ticks = TickBatch.of(ticks.symbols, ticks.codes, ticks.times, values, False)[kept]
    finding = analysis._tracked(ticks, settings, print)[1]
    days = finding.days = scored_days(finding.rows, settings)
    backtest = finding.daily_backtest()

    whole = dates[2:-1]  # no forecast is published until the second day has begun
    assert (days["time"] // DAY).tolist() == whole.tolist() and backtest["days"] == len(whole)
    own = ticks[ticks.codes == 1]
    assert days["return"] == pytest.approx([own.values[own.times // DAY == d].sum() for d in whole])
    losses = np.log(days["variance"]) + days["return"] ** 2 / days["variance"]
    assert losses.mean() == pytest.approx(backtest["qlike"])
    assert days["gain"][-1] / len(days) == pytest.approx(backtest["ewma_qlike"] - losses.mean())
    assert backtest["value_at_risk"][0]["breaches"] > 0
    assert_breaches_are_the_trackers(finding)

    # Each day has the figures of the last return before it.
    before = finding.rows[np.searchsorted(finding.rows["time"], whole * DAY) - 1]
    for name in RISKS:
        assert (days[name] == before[f"daily_{name}"]).all()


def assert_breaches_are_the_trackers(finding):
    for prefix, rows in (("", finding.returns), ("daily_", finding.days)):
        returns = rows["return"][:, None]
        falls = (-returns > rows["value_at_risk"]).sum(axis=0)
        rises = (returns > rows["short_value_at_risk"]).sum(axis=0)
        assert falls.tolist() == finding.last[f"{prefix}breaches"].tolist()
        assert rises.tolist() == finding.last[f"{prefix}short_breaches"].tolist()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("hours", [6.5, 24])
def test_the_days_are_the_trackers_through_changes_of_spacing_and_halts(seed, hours):
    random = np.random.default_rng(seed)
    times = []
    returns = []
    bars = round(2 * hours)
    for day in range(420):
        if hours < 24 and (day % 7 in (2, 3) or day % 45 == 0):  # weekends and holidays
            continue
        count = bars if day // 105 % 2 else 1  # daily closes and bars take turns
        close = (18_900 + day) * DAY + 20 * 60 * MINUTE
        times += [close - 30 * MINUTE * i for i in range(count)][::-1]
        is_halted = 80 <= day < 95 or 150 <= day < 153
        returns += list(random.normal(0.0, 0.0 if is_halted else 0.01 / count**0.5, count))
    ticks = TickBatch.of(["A"], 0, np.array(times), np.array(returns), False)
    warnings = []
    (finding,) = analysis._tracked(ticks, ModelSettings(), warnings.append)
    days = finding.days = scored_days(finding.rows, ModelSettings())

    assert any("halt" in line for line in warnings)
    assert len(days) == finding.last["daily_scored"] > 200
    losses = np.log(days["variance"]) + days["return"] ** 2 / days["variance"]
    assert losses.sum() == pytest.approx(finding.last["daily_loss"])
    assert_breaches_are_the_trackers(finding)


def test_returns_with_no_times_are_days_if_the_user_says_so():
    settings = ModelSettings(ticks_per_year=252)
    ticks = TickBatch.of(["A"], 0, NO_TIME, offline.simulate(600, 1.0, 0.2).returns, False)
    (finding,) = analysis._tracked(ticks, settings, print)
    finding.days = scored_days(finding.rows, settings)
    assert finding.days["return"].tolist() == ticks.values[50:].tolist()
    assert_breaches_are_the_trackers(finding)


def test_a_loss_is_a_share_of_the_position_only_if_the_unit_is_known():
    figures = dict.fromkeys(analysis._NEXT_DAY, 1.79)
    _, long, short = sentences.next_day(figures, is_decimal=True)
    assert long.count("83.3%") == 2 and short.count("499%") == 2
    for text in sentences.next_day(figures, is_decimal=False)[1:]:
        assert "a loss of 1.79 in the unit of the returns" in text and text.endswith("is 1.79.")


@pytest.mark.parametrize(("step", "why"), [(MINUTE, "no whole"), (7 * DAY, "more than a day")])
def test_why_there_is_no_day(step, why):
    assert why in sentences.why_no_day(step * np.arange(100))
