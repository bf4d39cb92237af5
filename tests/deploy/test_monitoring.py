"""The dashboards and alerts, on real Prometheus."""

import re
import time

import numpy as np
import pytest
import yaml

import voltrack
from harness import needs
from harness.cluster import START, make_ticks
from harness.dashboards import View, panels_of
from harness.process import Metrics, wait_for
from tests.support.prometheus import DASHBOARDS, RULES, promtool, start_prometheus
from voltrack.engine.day_returns import READING_DETAIL
from voltrack.figures.series import symbol_series
from voltrack.kernels.ensemble.summary import SUMMARY

QUERIES = [
    target["expr"]
    for dashboard in DASHBOARDS.values()
    for panel in panels_of(dashboard)
    for target in panel["targets"]
]
EVENT = START // 1000 + 40 * 86_400  # after the last tick
# Titles and legends of the queries that need days of history, or a fault. The tests of made-up
# samples and of the backfill cover them.
MAY_BE_EMPTY = {
    "Each day's return against its 1% VaR",
    "Change",
    "Breach rate",
    "Largest rises in volatility",
    "Largest falls in volatility",
    "Change alarms in 30 days",
    "Shocks in 30 days",
    "Nearest to a change alarm",
    "Largest hedges",
    "gain",
    "breach",
    "Rejects by reason",
    "not exported: {{reason}}",
}
ALERTS = [
    rule
    for group in yaml.safe_load((RULES / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
]


def long_shares(losses):
    return pytest.approx({key: 1.0 - np.exp(-loss) for key, loss in losses.items()})


def assert_the_overview_shows(metrics, view):
    def column(title):
        return view.by("symbol", "Every symbol's next day", title)

    assert column("Volatility") == metrics.by("symbol", "daily_annualized_volatility")
    risks = metrics.by("symbol", "daily_value_at_risk", level="0.01")
    assert column("VaR, long") == long_shares(risks)
    rises = metrics.by("symbol", "daily_short_value_at_risk", level="0.01")
    assert column("VaR, short") == pytest.approx({key: np.expm1(v) for key, v in rises.items()})
    assert column("Breaches") == metrics.by("symbol", "daily_var_breaches_total", level="0.01")
    assert view.by("kind", "Every symbol's next day", "Next event") == {"earnings": 1000 * EVENT}
    assert view.by("symbol", "Most volatile") == metrics.by("symbol", "annualized_volatility")
    risks = metrics.by("symbol", "value_at_risk", level="0.01")
    assert view.by("symbol", "Largest VaR") == long_shares(risks)


def assert_the_symbol_shows(metrics, view, scale):
    def own(name, **labels):
        return metrics.total(name, symbol="S1", **labels)

    def last(title, legend=None, level=None):
        (panel,) = (one for one in panels_of(view.dashboard) if one["title"] == title)
        expr = next(t["expr"] for t in panel["targets"] if legend in (None, t["legendFormat"]))
        (one,) = (s for s in view.over_time(expr, 1) if s["metric"].get("level") == level)
        return pytest.approx(float(one["values"][-1][1]))

    assert view.tile("Volatility") == pytest.approx(scale * own("daily_annualized_volatility"))
    ten_days = np.sqrt(own("daily_horizon_variance") / own("daily_variance"))
    for span, factor in (("1 day", scale), ("10 days", scale * ten_days)):
        fall = factor * own("daily_value_at_risk", level="0.01")
        rise = factor * own("daily_short_value_at_risk", level="0.01")
        assert view.tile(f"VaR {span}, long") == pytest.approx(-np.expm1(-fall))
        assert view.tile(f"VaR {span}, short") == pytest.approx(np.expm1(rise))
    assert view.tile("Breaches, short") == own("daily_short_var_breaches_total", level="0.01")
    for prefix, unit, scored in (("daily_", "day", "daily_scored"), ("", "tick", "scored_ticks")):
        assert last(f"Next {unit}'s volatility") == scale * own(f"{prefix}annualized_volatility")
        fall = scale * own(f"{prefix}value_at_risk", level="0.05")
        assert last(f"Next {unit}'s VaR", level="0.05") == -np.expm1(-fall)
        mean = scale * own(f"{prefix}expected_shortfall", level="0.025")
        assert last(f"Next {unit}'s VaR", "shortfall {{level}}", "0.025") == -np.expm1(-mean)
        rate = own(f"{prefix}var_breaches_total", level="0.05") / own(f"{scored}_total")
        assert last(f"Breach rate of the {unit}'s VaR", level="0.05") == rate
        saved = own(f"{prefix}qlike", model="ewma") - own(f"{prefix}qlike", model="tracker")
        assert last(f"Skill against an EWMA, by the {unit}") == saved


def test_every_query_returns_data_from_a_running_service(cluster, processes):
    half_hourly = [t | {"ts": START + 30 * (t["ts"] - START)} for t in make_ticks(3, 1200)]
    for tick in half_hourly[2700:]:
        tick["price"] **= 3  # a change in level
    cluster.send(half_hourly)
    books = processes.folder / "books.csv"
    books.write_text("portfolio,symbol,value,limit\ndesk,S0,1000,50\ndesk,S1,-500,\n")
    events = processes.folder / "events.csv"
    events.write_text(f"symbol,ts,kind\nS0,{EVENT},earnings\n")
    service = cluster.serve("--portfolios", books, "--events", events).learned(3597)
    service.wait_for(lambda: service.metrics().by("portfolio", "portfolio_limit"), "the book")
    api = start_prometheus(processes, service.url.removeprefix("http://"))
    # A chart ends at a whole second, and some of its queries look a second further back.
    wait_for(
        lambda: api("query", query="count_over_time(voltrack_symbols[1m]) > 6")["result"], "scrapes"
    )
    for name, dashboard in DASHBOARDS.items():
        view = View(dashboard, api, time.time(), "30s")
        for panel in panels_of(dashboard):
            for target in panel["targets"]:
                is_chart = target["range"]
                series = (
                    view.over_time(target["expr"], 1) if is_chart else view.series(panel, target)
                )
                legend = target["legendFormat"]
                assert series or {panel["title"], legend} & MAY_BE_EMPTY, (panel["title"], legend)
                for one in series:
                    assert (one["values"][-1] if is_chart else one["value"])[1] != "NaN", legend
                    assert set(re.findall(r"{{(\w+)}}", legend)) <= one["metric"].keys()
                    assert "instance" not in one["metric"] or name == "service"

    text = service.get("/metrics")[1]
    metrics = Metrics(text)
    assert_the_overview_shows(metrics, View(DASHBOARDS["overview"], api, time.time()))
    for scale in ("1", "0.01"):
        view = View(DASHBOARDS["symbol"], api, time.time(), "30s", symbol="S1", scale=scale)
        assert_the_symbol_shows(metrics, view, float(scale))
    book = View(DASHBOARDS["portfolio"], api, time.time())
    risk = metrics.total("portfolio_value_at_risk", level="0.01")
    assert (book.tile("VaR 1 day"), book.tile("Limit used")) == (round(risk), risk / 50)
    own = View(DASHBOARDS["service"], api, time.time())
    assert (own.tile("Service"), own.tile("Lost records")) == ("Up", "None")
    assert own.by("version", "Version") == {voltrack.__version__: 1}

    for name in re.findall(r"voltrack_\w+", " ".join(QUERIES)):
        assert name in text, name
    assert promtool("check", "metrics", input=text) == ""
    for name in re.findall(r"voltrack_\w+", " ".join(alert["expr"] for alert in ALERTS)):
        assert re.search(rf"^{name}[ {{]", text, re.MULTILINE), name
    manual = (needs.ROOT / "docs" / "metrics.md").read_text("utf-8")
    exported = set(re.findall(r"^# TYPE (voltrack_\w+)", text, re.MULTILINE))
    assert exported == set(re.findall(r"`(voltrack_\w+)", manual))


def test_each_alert_fires_on_a_fault_and_not_on_health():
    promtool("check", "config", "prometheus.yml")
    promtool("test", "rules", "alerts.test.yml")
    tests = yaml.safe_load((RULES / "alerts.test.yml").read_text())["tests"]
    assert {test["alert_rule_test"][0]["alertname"] for test in tests} == {
        a["alert"] for a in ALERTS
    }


def test_each_alert_has_a_hold_time_a_severity_and_a_runbook_entry():
    runbook = (needs.ROOT / "docs" / "alerts.md").read_text("utf-8")
    for alert in ALERTS:
        assert alert["for"] and alert["labels"]["severity"] and alert["annotations"]["description"]
        assert f"\n## {alert['alert']}\n" in runbook


def test_no_query_takes_a_symbols_counter_for_one_that_only_rises():
    rows = np.zeros(0, SUMMARY), np.zeros(0, READING_DETAIL)
    of_symbols = {f"voltrack_{name}" for name, *_ in symbol_series(*rows, headline=False)}
    queries = [alert["expr"] for alert in ALERTS] + QUERIES
    rising = set(re.findall(r"(?:rate|increase)\((\w+)", " ".join(queries)))
    assert rising and not rising & of_symbols
