import json

import numpy as np
import pytest

from studies import report
from tests.support.browser import chromium
from tests.support.commands import voltrack
from voltrack import offline
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import DAY
from voltrack.offline.coverage import christoffersen
from voltrack.report import analysis, plots, sentences
from voltrack.report.backtests import risk_tests
from voltrack.report.days import SCORED
from voltrack.report.shifts import shifts_of

pytestmark = pytest.mark.xdist_group("report")


def found_in(file, *flags):
    (found,) = json.loads(voltrack("report", file, "--json", *flags).stdout)["symbols"].values()
    return found


def test_a_daily_pattern_is_taken_out_unless_the_flag_says_no(tmp_path):
    (returns, times, _) = report.sessions(60, 0)
    file = tmp_path / "A.csv"
    out = tmp_path / "o.html"
    rows = zip(times // 1000, returns, strict=True)
    file.write_text("ts,return\n" + "".join(f"{ts},{r}\n" for ts, r in rows))
    found = found_in(file)
    raw = found_in(file, "--no-seasonal")
    assert found["garch"]["params"]["alpha_1"] == pytest.approx(0.05, abs=0.02)
    assert found["garch"]["params"]["beta_1"] == pytest.approx(0.9, abs=0.04)
    assert found["stationarity"]["long_run_variance"] > 0.0
    assert min(found["qmle_constancy"]["pvalues"].values()) > 0.05
    assert found["adjustment"]["gaps"]["weekends"] == 11 and raw["adjustment"] is None
    assert raw["garch"]["params"] == pytest.approx(offline.fit_garch(returns).params)

    voltrack("report", file, "-o", out)
    with chromium(out.as_uri()) as page:
        shown = page.inner_text("body")
        assert page.inner_text("h2") == "Did the parameters change?"
        assert "The daily pattern was taken out" in shown and "North America" in shown
        assert shown.count("Christoffersen's p") == shown.count("McNeil and Frey's p") == 4
        assert f"{found['backtest']['expected_shortfall'][1]['loss_ratio']:.3g}" in shown
        assert "The test is Rohan's" not in shown
        page.click("summary:has-text('two-step')")
        assert "The test is Rohan's" in page.inner_text("body")


def test_the_tested_breaches_are_those_that_the_tracker_counted_after_gaps_too():
    returns, times, _ = report.sessions(60, 1)
    ticks = TickBatch.of(["A"], 0, times, returns, False)
    (finding,) = analysis._tracked(ticks, ModelSettings(), print)
    hits = -returns[:, None] > finding.returns["value_at_risk"]
    assert hits.sum(axis=0).tolist() == finding.last["breaches"].tolist()
    scored = hits[-int(finding.last["scored"]) :, 2]
    assert finding.backtest()["value_at_risk"][2]["independence_pvalue"] == christoffersen(scored)


def test_clustered_and_deep_breaches_are_named():
    scored = np.zeros(1000, SCORED)
    scored["value_at_risk"] = 2.0
    scored["expected_shortfall"] = 2.5
    scored["return"][500:510] = -np.linspace(4.0, 6.0, 10)
    tests = risk_tests(scored, [10] * 3, 1000)
    assert sentences.independence(tests["value_at_risk"][0]).startswith("Clustered: 90.0%")
    assert tests["expected_shortfall"][0]["loss_ratio"] == pytest.approx(2.0)
    assert sentences.shortfall(tests["expected_shortfall"][0]).startswith("Too small")


def test_a_short_positions_breaches_are_rises():
    scored = np.zeros(1000, SCORED)
    scored["short_value_at_risk"] = 3.0
    scored["short_expected_shortfall"] = 4.0
    scored["return"][100:110] = -9.0
    scored["return"][500::50] = np.linspace(4.0, 8.0, 10)
    tests = risk_tests(scored, [10] * 3, 1000, short=True)
    assert tests["short_value_at_risk"][0]["rate_after_breach"] == 0.0
    assert tests["short_expected_shortfall"][0]["loss_ratio"] == pytest.approx(1.5)


@pytest.mark.parametrize("seed", [1, 6, 9])
def test_a_drift_is_not_dated_to_the_last_day(seed):
    drift = offline.simulate(2000, lambda u: 0.05 * np.exp(2 * u * u), 0.08, 0.85, seed=seed)
    fit = offline.fit_atv_garch(drift.returns, order=[1] * 4)
    assert fit.params["location_1"] == pytest.approx(1.0)
    text = sentences.transitions(fit, DAY * np.arange(2000))
    assert "may have risen, but this shift has no date" in text and "around" not in text
    assert "at the end of the sample" in text
    is_small = fit.params["shift_1"] < fit.robust_std_errors["shift_1"]
    assert ("smaller than its standard error" in text) == is_small


def test_a_step_is_dated():
    step = offline.simulate(2000, lambda u: 0.05 + 0.3 * (u > 0.6), 0.08, 0.85, seed=1)
    (shift,) = shifts_of(offline.fit_atv_garch(step.returns, transitions=1))
    assert shift == (1, pytest.approx(0.6, abs=0.03), True, False)


def test_an_alarm_after_a_halt_starts_where_the_tracker_says():
    returns = offline.simulate(2500, lambda u: 0.05 + 0.3 * (u > 0.6), 0.08, 0.87, seed=1).returns
    returns[700:800] = 0.0
    times = DAY * np.arange(10_000, 12_500)
    ticks = TickBatch.of(["A"], 0, times, returns, False)
    (finding,) = analysis._tracked(ticks, ModelSettings(), print)
    assert abs(finding.alarms[-1].start - 1500) < 50
    assert times[finding.alarms[-1].start] == finding.last["change_time"]


def test_a_change_alarm_is_listed_and_marked(tmp_path):
    returns = offline.simulate(2500, lambda u: 0.05 + 0.3 * (u > 0.6), 0.08, 0.87, seed=1).returns
    file = tmp_path / "A.csv"
    out = tmp_path / "o.html"
    np.savetxt(file, returns, header="return", comments="")
    first = found_in(file)["change_alarms"][0]
    assert first["direction"] == 1 and abs(first["tick"] - 1500) < 100
    assert first["tick"] < first["alarm_tick"] < 1800

    voltrack("report", file, "-o", out)
    ticks = TickBatch.of(["A"], 0, analysis.NO_TIME, returns, False)
    scored = analysis._tracked(ticks, ModelSettings(), print)[0].returns
    with chromium(out.as_uri()) as page:
        page.click("summary:has-text('change alarms')")
        assert f"rose\treturn {first['tick']:,}" in page.inner_text("details")
        chart = page.get_attribute("img[alt^='Each return']", "src")
    assert chart != plots.returns(scored, "return", [])
    assert chart == plots.returns(scored, "return", [(1, first["tick"] - 1)])
