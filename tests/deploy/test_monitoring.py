"""The dashboards and alerts, on real Prometheus."""

import re
import time

import numpy as np
import pytest
import yaml

from deploy.grafana import build
from harness import needs
from harness.cluster import START, make_ticks
from harness.process import Metrics, wait_for
from tests.support.prometheus import DASHBOARDS, RULES, Variables, promtool, start_prometheus
from voltrack.engine.day_returns import READING_DETAIL
from voltrack.figures.series import symbol_series
from voltrack.kernels.ensemble.summary import SUMMARY

PANELS = [panel for dashboard in DASHBOARDS.values() for panel in dashboard["panels"]]
ALERTS = [
    rule
    for group in yaml.safe_load((RULES / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
]


def long_shares(losses):
    return pytest.approx({key: 1.0 - np.exp(-loss) for key, loss in losses.items()})


def test_every_query_returns_data_from_a_running_service(cluster, processes):
    half_hourly = [t | {"ts": START + 30 * (t["ts"] - START)} for t in make_ticks(3, 1200)]
    for tick in half_hourly[2700:]:
        tick["price"] **= 3  # a change in level
    cluster.send(half_hourly)
    books = processes.folder / "books.csv"
    books.write_text("portfolio,symbol,value,limit\ndesk,S0,1000,50\ndesk,S1,-500,\n")
    service = cluster.serve("--portfolios", books).learned(3597)
    service.wait_for(lambda: service.metrics().by("portfolio", "portfolio_limit"), "the book")
    api = start_prometheus(processes, service.url.removeprefix("http://"))
    wait_for(
        lambda: api("query", query="count_over_time(voltrack_symbols[1m]) > 3")["result"], "scrapes"
    )
    values = Variables(__rate_interval="1m", __range="30m")
    filled = values.filled
    for dashboard in DASHBOARDS.values():
        values.choose(dashboard, api)
        for panel in dashboard["panels"]:
            for target in panel["targets"]:
                span = {"start": time.time() - 1, "end": time.time(), "step": 0.5}
                series = api("query_range", query=filled(target["expr"]), **span)["result"]
                assert series, target["expr"]
                for one in series:
                    assert one["values"][-1][1] != "NaN", target["expr"]
                    assert (
                        set(re.findall(r"{{(\w+)}}", target["legendFormat"]))
                        <= one["metric"].keys()
                    )
                    assert "instance" not in one["metric"] or dashboard is DASHBOARDS["service"]

    text = service.get("/metrics")[1]
    metrics = Metrics(text)
    symbol = values["symbol"]

    def shown(board, number, target=0):
        """A query of a panel, by symbol or by level."""
        query = filled(DASHBOARDS[board]["panels"][number]["targets"][target]["expr"])
        found = api("query", query=query)["result"]
        return {next(iter(one["metric"].values())): float(one["value"][1]) for one in found}

    for prefix, total, overview, first in (("daily_", "scored", 0, 0), ("", "scored_ticks", 5, 4)):
        annual = metrics.by("symbol", f"{prefix}annualized_volatility")
        risk = f"{prefix}value_at_risk"
        breaches = f"{prefix}var_breaches_total"
        assert shown("overview", overview) == annual
        by_symbol = metrics.by("symbol", risk, level="0.01")
        assert shown("overview", overview + 1) == long_shares(by_symbol)
        assert shown("symbol", first) == {symbol: annual[symbol]}
        assert shown("symbol", first + 1) == long_shares(metrics.by("level", risk, symbol=symbol))
        mean = metrics.by("level", f"{prefix}expected_shortfall", symbol=symbol)["0.025"]
        assert shown("symbol", first + 1, 1) == long_shares({"0.025": mean})
        count = metrics.total(breaches, symbol=symbol, level="0.05")
        scored = metrics.total(f"{prefix}{total}_total", symbol=symbol)
        assert shown("symbol", first + 2)["0.05"] == pytest.approx(count / scored)
        loss = metrics.by("model", f"{prefix}qlike", symbol=symbol)
        assert shown("symbol", first + 3)[symbol] == pytest.approx(loss["ewma"] - loss["tracker"])

    rise = metrics.total("daily_short_value_at_risk", symbol=symbol, level="0.01")
    assert shown("symbol", 1, 2) == pytest.approx({"0.01": np.exp(rise) - 1.0})
    values["scale"] = "0.01"  # the returns are in per cent
    fall = metrics.total("daily_value_at_risk", symbol=symbol, level="0.01")
    annual = metrics.total("daily_annualized_volatility", symbol=symbol)
    assert shown("symbol", 0)[symbol] == pytest.approx(annual / 100)
    assert shown("symbol", 1)["0.01"] == pytest.approx(1.0 - np.exp(-fall / 100))
    assert shown("symbol", 1, 2)["0.01"] == pytest.approx(np.exp(rise / 100) - 1.0)

    assert promtool("check", "metrics", input=text) == ""
    for name in re.findall(r"voltrack_\w+", " ".join(alert["expr"] for alert in ALERTS)):
        assert re.search(rf"^{name}[ {{]", text, re.MULTILINE), name
    manual = (needs.ROOT / "docs" / "metrics.md").read_text("utf-8")
    exported = set(re.findall(r"^# TYPE (voltrack_\w+)", text, re.MULTILINE))
    assert exported == set(re.findall(r"`(voltrack_\w+)", manual))


def test_the_dashboards_are_current_and_explained():
    assert DASHBOARDS == build.dashboards()
    for panel in PANELS:
        assert panel["description"] and panel["fieldConfig"]["defaults"]["unit"]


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
    queries = [one["expr"] for one in ALERTS + [t for panel in PANELS for t in panel["targets"]]]
    rising = set(re.findall(r"(?:rate|increase)\((\w+)", " ".join(queries)))
    assert rising and not rising & of_symbols
