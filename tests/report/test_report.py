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
from voltrack.kernels.limits import DAY, MINUTE
from voltrack.report import analysis, sentences
from voltrack.report.days import scored_days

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
    assert found["daily_backtest"]["value_at_risk"] == found["backtest"]["value_at_risk"]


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
    for name in ("next_variance", "shocks", *(f"daily_{figure}" for figure in figures)):
        assert found[name] == float(last[name])
    daily = found["daily_backtest"]
    assert daily["days"] == int(last["scored_days"]) == 28
    assert daily["qlike"] == float(last["daily_qlike"])
    assert daily["ewma_qlike"] == float(last["daily_ewma_qlike"])
    assert found["backtest"]["qlike"] == float(last["qlike"])

    voltrack("report", file, "-o", out.with_suffix(".html"))
    with chromium(out.with_suffix(".html").as_uri()) as page:
        volatility, risk, days, tick, *_ = page.locator("li").all_inner_texts()
        assert f" {100 * found['daily_annualized_volatility']:.3g}% annualised" in volatility
        assert f"a loss of {100 * found['daily_value_at_risk_1pct']:.3g}%" in risk
        assert f"by {abs(daily['qlike'] - daily['ewma_qlike']):.3g} in" in days
        assert days.endswith("Too little data to judge.") and "Too little" not in tick
        assert f"next return is {100 * found['next_variance'] ** 0.5:.3g}%" in tick
        headings = page.locator("h2").all_inner_texts()[1:3]
        assert [text.partition(":")[0] for text in headings] == ["The next day", "The next return"]
        table = page.locator("table", has_text="Kupiec").first
        counts = table.locator("td:nth-child(2)").all_inner_texts()
        assert counts == [str(level["breaches"]) for level in daily["value_at_risk"]]
        assert page.locator("img").nth(1).get_attribute("alt").startswith("Each day")


@pytest.mark.parametrize("bar", [0, 5 * MINUTE])
def test_the_charted_days_are_those_of_the_backtest(bar):
    ticks = SessionMarket().advance(90 * BARS, 2**62)
    settings = ModelSettings(bar=bar)
    dates, numbers = np.unique(ticks.times // DAY, return_inverse=True)
    values = np.where(numbers == 60, ticks.values - 5e-4, ticks.values)  # a crash
    kept = (numbers != 20) | (ticks.times % DAY < 14 * 60 * MINUTE + 35 * MINUTE)  # a short day
    ticks = TickBatch.of(ticks.symbols, ticks.codes, ticks.times, values, False)[kept]
    finding = analysis._tracked(ticks, settings, print)[1]
    days = scored_days(ticks, settings, 1, finding.rows)
    backtest = finding.daily_backtest()

    whole = np.delete(dates, [0, 20, 89])
    assert (days["time"] // DAY).tolist() == whole.tolist() and backtest["days"] == len(whole)
    own = ticks[ticks.codes == 1]
    assert days["return"] == pytest.approx([own.values[own.times // DAY == d].sum() for d in whole])
    losses = np.log(days["variance"]) + days["return"] ** 2 / days["variance"]
    assert losses.mean() == pytest.approx(backtest["qlike"])
    assert days["gain"][-1] / len(days) == pytest.approx(backtest["ewma_qlike"] - losses.mean())
    breaches = np.sum(-days["return"] > days["value_at_risk"][:, 0])
    assert breaches == backtest["value_at_risk"][0]["breaches"] > 0


@pytest.mark.parametrize(("step", "why"), [(MINUTE, "no whole"), (7 * DAY, "more than a day")])
def test_why_there_is_no_day(step, why):
    assert why in sentences.why_no_day(step * np.arange(100))
