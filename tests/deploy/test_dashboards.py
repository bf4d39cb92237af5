"""The dashboards' JSON, and their figures on a real Prometheus that holds made-up samples.

Each situation is a job of its own. All of them end at `NOW`.
"""

import itertools
import math
import re

import pytest

from deploy.grafana import build
from harness.dashboards import Prometheus, View, panels_of, seconds_of
from harness.process import Processes
from tests.support.prometheus import DASHBOARDS, promtool
from voltrack.figures.exposition import escaped

HOUR = 3600
DAY = 86_400
MIDNIGHT = 19_800 * DAY
NOW = MIDNIGHT + 12 * HOUR
LIVE = range(NOW - 900, NOW + 1, 5)  # 15 minutes of scrapes
ODD_NAMES = ["A.B", "AxB", 'say "hi"', "back\\slash", "(a|b)+", "it's", "BTC/USD", "^GSPC", "é$"]
PANELS = [panel for dashboard in DASHBOARDS.values() for panel in panels_of(dashboard)]
VOLATILITY = "daily_annualized_volatility"
TABLE = "Every symbol's next day"
RETURNS = "Each day's return against its 1% VaR"


def midnights(days):
    return range(MIDNIGHT - (days - 1) * DAY, MIDNIGHT + 1, DAY)


class Samples:
    def __init__(self):
        self.lines = []

    def add(self, job, metric, times, values, **labels):
        """`values` is one number, or a number for each time."""
        name = metric if metric == "up" else f"voltrack_{metric}"
        inside = ",".join(f'{k}="{escaped(v)}"' for k, v in (labels | {"job": job}).items())
        values = values if isinstance(values, list) else [values] * len(times)
        self.lines += [f"{name}{{{inside}}} {v} {t}\n" for t, v in zip(times, values, strict=True)]

    def instance(self, job, instance, times=LIVE, symbols=1, ready=1):
        self.add(job, "up", times, 1, instance=instance)
        self.add(job, "symbols", times, symbols, instance=instance)
        self.add(job, "instance_ready", times, ready, instance=instance)

    def symbol(self, job, symbol, times, volatility, ticks=100, **labels):
        self.add(job, "ready", times, 1, symbol=symbol, **labels)
        self.add(job, "symbol_ticks_total", times, ticks, symbol=symbol, **labels)
        self.add(job, VOLATILITY, times, volatility, symbol=symbol, **labels)

    def backtest(self, job, symbol, days, scored_before, breach_ages):
        """A backfill of `days`. A breach of age 0 was on the last day."""
        ages = range(days - 1, -1, -1)
        scored = [scored_before + days - age for age in ages]
        breaches = [sum(breach >= age for breach in breach_ages) for age in ages]
        self.add(job, "daily_scored_total", midnights(days), scored, symbol=symbol)
        labels = {"symbol": symbol, "level": "0.01"}
        self.add(job, "daily_var_breaches_total", midnights(days), breaches, **labels)


def add_market(samples):
    """A year's backfill, and then 15 live minutes."""
    samples.instance("market", "a", symbols=10_000)
    samples.add("market", "symbols_left_out", LIVE, 9000, instance="a", reason="limit")
    samples.add("market", "symbols_left_out", LIVE, 7, instance="a", reason="filter")
    for symbol, past, now in (("FELL", 0.7, 0.301), ("DIPPED", 0.5, 0.477), ("ROSE", 0.2, 0.3)):
        samples.symbol("market", symbol, midnights(365), past)
        samples.symbol("market", symbol, LIVE, now, instance="a")
    for number in range(20):  # each of these leads on one day
        values = [0.9 if day == number else 0.1 + number / 1000 for day in range(30)]
        samples.symbol("market", f"S{number}", midnights(30), values)
        samples.symbol("market", f"S{number}", LIVE, values[-1], instance="a")
    for symbol, is_trading in (("FELL", 1), ("ROSE", 0)):
        labels = {"symbol": symbol, "instance": "a"}
        samples.add("market", "stale_after_timestamp_seconds", LIVE, NOW - 60, **labels)
        samples.add("market", "usually_trading", LIVE, is_trading, **labels)
    for metric in ("changes_total", "shocks_total"):  # one in every ten days
        counts = [day // 10 for day in range(100)]
        samples.add("market", metric, midnights(100), counts, symbol="ROSE")
        samples.add("market", metric, LIVE, 10, symbol="ROSE", instance="a")
    for symbol, ticks in (("YOUNG", 300), ("OLD", 900)):
        samples.add("market", "explosive", LIVE, 1, symbol=symbol, instance="a")
        samples.add("market", "symbol_ticks_total", LIVE, ticks, symbol=symbol, instance="a")
    samples.add("market", "change_statistic", LIVE, 9.5, symbol="ROSE", instance="a")
    samples.add("market", "rejected_total", LIVE, 0, instance="a", reason="never")
    samples.add("market", "rejected_total", LIVE, list(range(len(LIVE))), instance="a", reason="x")


def add_faults(samples):
    past = range(NOW - 2 * HOUR, NOW - 600, 60)
    samples.instance("dead", "a", past)
    samples.symbol("dead", "A", past, 0.3, instance="a")
    samples.add("dead", "offset_gaps_total", past, 1, instance="a")

    samples.instance("waiting", "a", ready=0)
    samples.add("waiting", "up", LIVE, 0, instance="another-program")
    samples.instance("partly", "a")
    samples.add("partly", "symbols", past, 1, instance="b")
    samples.add("partly", "up", LIVE, 0, instance="b")

    # The symbol and the book move from a to b, and Prometheus still has a's last samples.
    for instance, times, ticks, value in (("a", LIVE[:-12], 100, 0.5), ("b", LIVE[-12:], 101, 0.2)):
        samples.instance("moved", instance)
        samples.symbol("moved", "A", times, value, ticks, instance=instance)
        book = {"portfolio": 'my "book"', "instance": instance}
        samples.add("moved", "portfolio_last_tick_timestamp_seconds", times, ticks, **book)
        samples.add("moved", "portfolio_scored_total", times, 1, **book)
        samples.add("moved", "portfolio_limit", times, 400, **book)
        samples.add("moved", "portfolio_value_at_risk", times, 1000 * value, level="0.01", **book)
        for symbol, part in (("A", 1500 * value), ("B", -500 * value)):
            samples.add("moved", "portfolio_contribution", times, part, symbol=symbol, **book)
        samples.add("moved", "checkpoint_lag_records", times, 30, partition="0", instance=instance)

    # A crash takes the counters back by a day, which is then learned again.
    samples.instance("crashed", "a")
    samples.backtest("crashed", "A", 300, 0, [0, 100])
    again = [0] * 60 + [-1] * 60 + [0] * (len(LIVE) - 120)
    labels = {"symbol": "A", "instance": "a"}
    samples.add("crashed", "daily_scored_total", LIVE, [300 + n for n in again], **labels)
    breaches = [2 + n for n in again]
    samples.add("crashed", "daily_var_breaches_total", LIVE, breaches, level="0.01", **labels)


BACKTESTS = {  # days in Prometheus, days scored before them, ages of breaches; what is shown
    "green": ((380, 500, [0, 1, 2, 249, 250, 251]), ("Green", 4, 250)),
    "yellow": ((380, 500, [0, 1, 2, 3, 249, 250]), ("Yellow", 5, 250)),
    "still yellow": ((380, 500, range(9)), ("Yellow", 9, 250)),
    "red": ((380, 500, range(10)), ("Red", 10, 250)),
    "short retention": ((15, 500, [3, 100]), ("Few days", 1, 14)),
    "red already": ((15, 500, range(10)), ("Red", 10, 14)),
    "young": ((15, 230, [3, 100]), ("Green", 2, 245)),
}


def add_backfill(samples):
    for symbol, (history, _) in BACKTESTS.items():
        samples.backtest("backfill", symbol, *history)
    for number, name in enumerate(ODD_NAMES):
        samples.symbol("backfill", name, midnights(5), number + 1)
    own = {"symbol": "A.B"}
    samples.add("backfill", "daily_return", midnights(5), [0.0, -0.03, -0.03, -0.05, 0.04], **own)
    for metric in ("daily_value_at_risk", "daily_short_value_at_risk"):
        risks = [0.02, 0.06, 0.06, 0.03, 0.09]
        samples.add("backfill", metric, midnights(5), risks, level="0.01", **own)
    samples.add("backfill", "intercept", midnights(2), 1e-6, model="adaptive", **own)
    errors = [1e-3, 2e-7]
    samples.add("backfill", "intercept_std_error", midnights(2), errors, model="adaptive", **own)


def add_book(samples):
    """Five days of scrapes. The third day is a holiday."""
    for metric, values, labels in (
        ("portfolio_scored_total", [1, 2, 2, 3, 4], {}),
        ("portfolio_gain", [5, -7, -7, -30, 2], {}),
        ("portfolio_value_at_risk", [20, 21, 21, 40, 35], {"level": "0.01"}),
        ("portfolio_var_breaches_total", [0, 0, 0, 1, 1], {"level": "0.01"}),
    ):
        times = range(midnights(5)[0], MIDNIGHT + DAY // 2, 300)
        held = [values[(moment - times[0]) // DAY] for moment in times]
        samples.add("book", metric, times, held, portfolio="desk", **labels)


@pytest.fixture(scope="module")
def view(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboards")
    samples = Samples()
    for add in (add_market, add_faults, add_backfill, add_book):
        add(samples)
    (folder / "samples.om").write_text("".join(samples.lines) + "# EOF\n", "utf-8")
    load = "tsdb create-blocks-from openmetrics --max-block-duration=87600h".split()
    promtool(*load, folder / "samples.om", folder / "tsdb")
    with Processes(folder) as processes:
        api = Prometheus(processes, folder, {}, "--storage.tsdb.retention.time=100y")
        yield lambda name, job, **chosen: View(DASHBOARDS[name], api, NOW, job=job, **chosen)


@pytest.mark.parametrize("span", ["1h", "365d"])
def test_a_change_weighs_days_equally_and_a_larger_fall_has_a_longer_bar(view, span):
    overview = view("overview", "market", span=span)
    falls = overview.by("symbol", "Largest falls in volatility")
    assert falls["FELL"] == pytest.approx(0.57) == max(falls.values())
    assert overview.by("symbol", "Largest rises in volatility") == {"ROSE": pytest.approx(0.5)}
    assert overview.by("symbol", TABLE, "Change")["DIPPED"] == pytest.approx(-0.046)


def test_the_leaders_are_five_whole_curves(view):
    found = view("overview", "market", step="1d", span="25d").result(
        "The five most volatile symbols"
    )
    assert {one["metric"]["symbol"] for one in found} == {"FELL", "DIPPED", "ROSE", "S18", "S19"}
    assert min(len(one["values"]) for one in found) > 470


def test_the_overview_counts_symbols_that_are_stale_or_not_exported(view):
    overview = view("overview", "market")
    assert overview.tile("Not exported") == 9000
    left_out = view("service", "market").result("Symbols by instance", "not exported: {{reason}}")
    assert {one["metric"]["reason"] for one in left_out} == {"filter", "limit"}
    assert overview.tile("Stale symbols") == overview.tile("Explosive symbols") == 1
    assert overview.tile("Books over limit") == 0
    assert view("symbol", "market", symbol="FELL").tile("State") == "Stale"
    assert view("symbol", "market", symbol="ROSE").tile("State") == "OK"


@pytest.mark.parametrize("step", ["1h", "1d"])
@pytest.mark.parametrize("name", DASHBOARDS)
def test_a_dead_service_has_no_present_figures(view, name, step):
    dead = view(name, "dead", step=step)
    shown = {
        panel["title"]: dead.tile(panel["title"]) if panel["type"] == "stat" else "rows"
        for panel in panels_of(dead.dashboard)
        if panel["type"] != "timeseries" and any(dead.series(panel, t) for t in panel["targets"])
    }
    expected = {
        "overview": {"Service": "Down"},
        "service": {"Service": "Down", "Lost records": "Lost"},
    }
    assert shown == expected.get(name, {})


def test_a_dead_services_curve_ends(view):
    curve = view("symbol", "dead", span="3h").curve("Next day's volatility")
    assert NOW - 660 < max(curve) <= NOW - 300  # these samples have no mark of staleness


@pytest.mark.parametrize(
    ("job", "word"), [("market", "Up"), ("waiting", "Not ready"), ("partly", "Partly down")]
)
def test_the_health_of_the_service(view, job, word):
    assert view("overview", job).tile("Service") == view("service", job).tile("Service") == word


def test_after_a_rebalance_the_new_owners_figures_count_once(view):
    assert view("overview", "moved").by("symbol", TABLE, "Volatility") == {"A": 0.2}
    assert view("overview", "moved").tile("Books over limit") == 0
    symbol = view("symbol", "moved", span="10m")
    assert symbol.tile("Volatility") == 0.2
    assert len(symbol.curve("Next day's volatility")) == 121
    book = view("portfolio", "moved")
    assert book.tile("Limit used") == 0.5
    assert book.by("symbol", "Largest contributions to the VaR") == {"A": 300}
    assert book.by("symbol", "Largest hedges") == {"B": 100}
    assert view("service", "moved").tile("Records not saved") == 30


def traffic_light(symbol):
    return tuple(map(symbol.tile, ("Basel, long", "Breaches, long", "Days counted")))


@pytest.mark.parametrize("name", BACKTESTS)
def test_the_traffic_light_counts_the_last_250_scored_days(view, name):
    assert traffic_light(view("symbol", "backfill", symbol=name, step="1d")) == BACKTESTS[name][1]


def test_a_crash_adds_no_breach(view):
    assert traffic_light(view("symbol", "crashed", symbol="A")) == ("Green", 2, 250)


def test_a_return_is_drawn_once_and_against_the_var_of_the_day_before(view):
    symbol = view("symbol", "backfill", symbol="A.B", step="1d")
    _, second, _, fourth, fifth = midnights(5)
    gains = {second: math.expm1(-0.03), fourth: math.expm1(-0.05), fifth: math.expm1(0.04)}
    assert symbol.curve(RETURNS, "return") == pytest.approx(gains)
    assert symbol.curve(RETURNS, "VaR, long")[second] == pytest.approx(math.expm1(-0.02))
    assert symbol.curve(RETURNS, "breach").keys() == {second, fifth}


def test_a_books_gain_is_drawn_once_and_its_breach_is_marked(view):
    book = view("portfolio", "book")
    title = "Each day's gain against the 1% VaR"
    assert list(book.curve(title, "gain").values()) == [-7, -30, 2]
    assert list(book.curve(title, "breach").values()) == [-21]
    assert (book.tile("Breaches"), book.tile("Days counted")) == (1, 4)


def test_the_rankings_of_alarms_cover_30_days(view):
    overview = view("overview", "market")
    for title in ("Change alarms in 30 days", "Shocks in 30 days"):
        assert overview.by("symbol", title) == {"ROSE": 3}
    assert overview.by("symbol", "Nearest to a change alarm") == {"ROSE": 9.5}


def test_a_breach_rate_needs_250_days(view):
    rates = view("overview", "backfill", step="1d").by("symbol", TABLE, "Breach rate")
    assert rates["red"] == pytest.approx(10 / 880) and "young" not in rates


def test_a_wide_band_does_not_flatten_its_curve(view):
    symbol = view("symbol", "backfill", symbol="A.B", step="1d")
    for edge, wide, narrow in (("low", 0.0, 6e-7), ("high", 3e-6, 1.4e-6)):
        values = list(symbol.curve("ω: the base level of the variance", edge).values())
        assert (values[0], values[-1]) == pytest.approx((wide, narrow))


def test_a_name_with_quotes_or_regex_characters_selects_only_itself(view):
    for number, name in enumerate(ODD_NAMES):
        symbol = view("symbol", "backfill", symbol=name, step="1d")
        assert (symbol.tile("Volatility"), symbol.tile("State")) == (number + 1, "Backfill")
    found = view("overview", "backfill", step="1d").result("The five most volatile symbols")
    assert {one["metric"]["symbol"] for one in found} == set(ODD_NAMES[-5:])


def test_only_the_reasons_that_occurred_are_listed(view):
    (only,) = view("service", "market", span="10m").result("Rejects by reason")
    assert (only["metric"], float(only["values"][-1][1])) == ({"reason": "x"}, pytest.approx(0.2))


def test_the_dashboards_are_current_and_explained():
    assert DASHBOARDS == build.dashboards()
    for panel in PANELS:
        assert panel["description"] and panel["fieldConfig"]["defaults"]["unit"]


def test_the_links_of_release_2_still_work():
    released = {"overview": "step scale", "symbol": "symbol step scale", "service": "instance"}
    for name, own in released.items():
        assert DASHBOARDS[name]["uid"] == f"voltrack-{name}"
        names = {variable["name"] for variable in DASHBOARDS[name]["templating"]["list"]}
        assert names >= {"datasource", "job", *own.split()}


def test_each_bar_starts_at_zero_and_has_a_name():
    rankings = [panel["fieldConfig"]["defaults"] for panel in PANELS if panel["type"] == "bargauge"]
    assert rankings and all(one["min"] == 0 and one["displayName"] for one in rankings)


def test_a_link_to_a_symbol_keeps_every_variable():
    urls = re.findall(r"/d/voltrack-symbol[^']*", str(PANELS))
    assert urls
    for url in urls:
        assert re.search(r"\?var-symbol=\$\{[\w.]+:percentencode\}", url)
        assert re.findall(r"(\w+):queryparam", url) == ["datasource", "job", "step", "scale"]


def test_the_ranges_suit_a_figure_that_moves_by_the_day():
    for name in ("overview", "symbol", "portfolio"):
        assert seconds_of(DASHBOARDS[name]["time"]["from"].removeprefix("now-")) >= 30 * DAY
        assert seconds_of(DASHBOARDS[name]["refresh"]) >= 60


def test_no_threshold_is_a_series_and_no_chart_has_two_bands():
    for panel in PANELS:
        assert not any(target["expr"].startswith("vector(") for target in panel["targets"])
        assert str(panel).count("fillBelowTo") <= 1


@pytest.mark.parametrize("name", DASHBOARDS)
def test_the_open_panels_start_with_tiles_and_fill_the_grid(name):
    panels = DASHBOARDS[name]["panels"]
    assert [panel["type"] for panel in panels[:8]] == ["stat"] * 8
    cells = [
        cell
        for box in (panel["gridPos"] for panel in panels)
        for cell in itertools.product(
            range(box["y"], box["y"] + box["h"]), range(box["x"], box["x"] + box["w"])
        )
    ]
    assert sorted(cells) == list(itertools.product(range(len(cells) // 24), range(24)))
