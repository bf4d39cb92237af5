"""The live page, in real Chromium."""

import csv
import io
import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.stats import iqr

from harness.cluster import START, make_ticks, write_csv
from tests.support.browser import chromium
from tests.support.commands import voltrack

expect.set_options(timeout=30_000)


def cards(page, row):
    """Each card's value and note, by its name."""
    texts = page.locator(f"#{row}-figures div").all_inner_texts()
    return {name: rest for name, *rest in map(str.splitlines, texts)}


def number(text):
    return pytest.approx(float(re.search(r"([\d.]+)%", text)[1]) / 100, rel=0.006)


def fall(loss):
    return 1.0 - np.exp(-loss)


def rise(loss):
    return np.exp(loss) - 1.0


def choose(page, symbol):
    page.locator("#symbols").get_by_text(symbol, exact=True).click()
    expect(page.locator("#name")).to_have_text(symbol)


def test_the_demos_curves_are_drawn_beside_the_truth_and_advance(processes):
    demo = processes.voltrack("demo").ready()
    demo.wait_for(lambda: demo.ticks().get("SIM-FX", 0) > 1000, "some history")
    with chromium(demo.url) as page:
        expect(page.locator("#curves path.line")).to_have_count(3)
        expect(page.locator("#curves path.truth")).to_have_count(3)
        for selector in ("#curves path.line", "#returns path.band"):
            shape = page.locator(selector).first
            before = shape.get_attribute("d")
            assert before.count("L") > 20 and "NaN" not in before
            expect(shape).not_to_have_attribute("d", before)

        page.select_option("#model", "kernel")
        expect(page.locator("#curves path.line")).to_have_count(6)
        page.click("text=Annual vol.")
        expect(page.locator("#symbols tr").last).to_contain_text("SIM-BOND")
        page.fill("#search", "oil")
        expect(page.locator("#symbols tr")).to_have_count(1)
        page.click("#symbols tr")
        expect(page.locator("#name")).to_have_text("SIM-OIL")
    demo.stop()


def test_any_symbol_shows_as_text_even_while_warming_up(processes, tmp_path):
    names = {"S0": "<script>console.error(1)</script>", "S1": "<img src=x> &#%+"}
    ticks = [tick | {"symbol": names[tick["symbol"]]} for tick in make_ticks(2, 200)]
    ticks.append({"symbol": "lone", "ts": ticks[0]["ts"], "price": 1.0})
    demo = processes.voltrack("demo", write_csv(tmp_path / "odd.csv", ticks)).learned(398)
    with chromium(demo.url) as page:
        for name in [*names.values(), "lone"]:
            choose(page, name)
            assert demo.get("/" + page.get_attribute("#buffer", "href"))[0] == 200
        expect(page.locator("#when")).to_contain_text("Warming up")
        assert page.locator("script").count() == 1 and page.locator("img").count() == 0


def test_the_demo_leads_to_sessions_where_the_tick_swings_and_the_day_does_not(processes):
    demo = processes.voltrack("demo").ready()
    demo.wait_for(lambda: demo.ticks().get("SIM-FX", 0) > 6000, "the history")
    assert f"{demo.url}/#symbol=SIM-STOCK-A" in demo.log
    assert demo.metrics().total("changes_total") > 0
    assert demo.log.splitlines()[-1].startswith(f"Open {demo.url}/ ")
    assert demo.metrics().total("tick_age_seconds") < 300
    with chromium(demo.url) as page:
        expect(page.locator("#books button")).to_have_text(["hedged", "long-only"])
        expect(page.locator("#books td").last).to_have_text(re.compile(r"\d+ of 2\d\d"))
        expect(page.locator("#day-note")).to_contain_text("Each tick is a day")
        expect(page.locator("#next-tick")).to_be_hidden()
        page.click("#sessions a")
        expect(page.locator("#name")).to_have_text("SIM-STOCK-A")
        lines = [page.locator(f"#volatility path.{style}") for style in ("line", "faint", "truth")]
        expect(lines[0]).not_to_have_attribute("d", lines[0].get_attribute("d"))
        day, tick, truth = (
            np.array(re.findall(r",([\d.]+)", line.get_attribute("d")), float) for line in lines
        )
        # Quartiles and medians, because the day's figure does rise before results.
        assert len(day) > 200 and iqr(tick) > 2 * iqr(day)
        assert np.median(abs(day - truth)) < 0.5 * np.median(abs(tick - truth))
    demo.stop()


def test_the_figures_are_those_of_the_metrics_and_an_absent_day_is_explained(processes, tmp_path):
    minutes = {"S0": 30, "S1": 1, "S2": 7 * 1440}
    ticks = make_ticks(3, 900)
    for tick in ticks:
        tick["ts"] = START + minutes[tick["symbol"]] * (tick["ts"] - START)
    for tick in ticks[1500::3]:
        tick["price"] /= 2  # a split
    demo = processes.voltrack("demo", write_csv(tmp_path / "in.csv", ticks)).learned(2697)
    metrics = demo.metrics()

    def of(name, symbol="S0", **labels):
        return metrics.by("symbol", name, **labels)[symbol]

    with chromium(demo.url) as page:
        choose(page, "S0")
        listed = page.locator("#symbols tr").first.locator("td").all_inner_texts()
        for unit, prefix, cells in (("day", "daily_", listed[1:3]), ("tick", "", listed[3:5])):
            shown = cards(page, unit)
            annual = shown["Annualised volatility"]
            assert of(f"{prefix}annualized_volatility") == number(annual[0]) == number(cells[0])
            assert of(f"{prefix}variance") ** 0.5 == number(annual[1])
            assert cells[1] == shown["1% VaR, long"][0]
            for name, side, share in (("long", prefix, fall), ("short", f"{prefix}short_", rise)):
                risk, shortfall = shown[f"1% VaR, {name}"]
                assert share(of(f"{side}value_at_risk", level="0.01")) == number(risk)
                assert share(of(f"{side}expected_shortfall", level="0.01")) == number(shortfall)
                count = of(f"{side}var_breaches_total", level="0.01")
                scored = of(f"{side}scored_total" if prefix else f"{side}scored_ticks_total")
                rate, counts = shown[f"VaR breached, {name}"]
                assert count / scored == number(rate)
                assert counts == f"{count:.0f} of {scored:.0f} {unit}s"
            skill = shown["Against daily EWMA" if prefix else "Against an EWMA"]
            gain = of(f"{prefix}qlike", model="ewma") - of(f"{prefix}qlike", model="tracker")
            assert skill[0] == ("better" if gain > 0 else "worse")
            assert float(skill[1].split()[1]) == pytest.approx(abs(gain), rel=0.05)
        assert cards(page, "day")["Shocks"][0] == "1"

        for symbol, why in (("S1", "No whole trading day"), ("S2", "more than a day apart")):
            choose(page, symbol)
            assert why in page.inner_text("#day-note") and cards(page, "day") == {}
            annual = cards(page, "tick")["Annualised volatility"][0]
            assert of("annualized_volatility", symbol) == number(annual)
        expect(page.locator("#sessions")).to_be_hidden()


def test_ticks_with_no_timestamps_have_no_day(processes, tmp_path):
    prices = [str(tick["price"]) for tick in make_ticks(1, 200)]
    (tmp_path / "A.csv").write_text("\n".join(["price", *prices]))
    demo = processes.voltrack("demo", tmp_path / "A.csv").learned(199)
    with chromium(demo.url) as page:
        expect(page.locator("#day-note")).to_contain_text("no timestamps")
        risk = demo.metrics().total("value_at_risk", level="0.01")
        assert fall(risk) == number(cards(page, "tick")["1% VaR, long"][0])
        expect(page.locator("#units")).to_be_hidden()
        expect(page.locator("#halted")).to_be_hidden()


def test_given_returns_are_shares_only_once_their_unit_is_chosen(processes, tmp_path):
    returns = np.random.default_rng(0).normal(0.0, 20.0, 200)  # in per cent
    np.savetxt(tmp_path / "A.csv", returns, header="return", comments="")
    demo = processes.voltrack("demo", tmp_path / "A.csv").learned(200)
    metrics = demo.metrics()
    long = metrics.total("value_at_risk", level="0.01")
    short = metrics.total("short_value_at_risk", level="0.01")
    with chromium(demo.url) as page:
        expect(page.locator("#unit-note")).to_contain_text("in the unit of the returns")
        assert float(cards(page, "tick")["1% VaR, long"][0]) == pytest.approx(long, rel=0.006)
        assert "%" not in page.inner_text("#symbols") + page.text_content("#returns")

        page.select_option("#unit", "0.01")
        expect(page.locator("#unit-note")).to_contain_text("share of the position's value")
        shown = cards(page, "tick")
        assert fall(long / 100) == number(shown["1% VaR, long"][0])
        assert rise(short / 100) == number(shown["1% VaR, short"][0])


def test_the_next_event_is_that_of_the_metrics_and_its_kind_stays_text(processes, tmp_path):
    events = tmp_path / "events.csv"
    events.write_text("symbol,ts,kind\nA,2021-11-04T18:00Z,<b>fed\n")
    dates = np.busday_offset("2021-01-04", np.arange(200))
    prices = 100.0 * np.exp(np.cumsum(0.01 * np.random.default_rng(0).standard_normal(200)))
    rows = [f"{s},{date},{p}\n" for date, p in zip(dates, prices, strict=True) for s in "AB"]
    (tmp_path / "in.csv").write_text("symbol,date,price\n" + "".join(rows))
    demo = processes.voltrack("demo", tmp_path / "in.csv", "--events", events).learned(398)
    metrics = demo.metrics()
    variance = metrics.by("symbol", "next_event_variance")["A"]
    days = variance / metrics.by("symbol", "daily_variance")["A"]
    with chromium(demo.url) as page:
        choose(page, "A")
        text = page.inner_text("#event")
        assert text.startswith("<b>fed, on 2021-11-04 18:00 UTC. ")
        assert variance**0.5 == number(text) and f"{days:.1f} usual days" in text
        assert page.locator("#event b").count() == 0
        choose(page, "B")
        expect(page.locator("#next-event")).to_be_hidden()


def test_the_demos_stocks_report_results_beside_the_users_events(processes, tmp_path):
    events = tmp_path / "events.csv"
    events.write_text("symbol,date,kind\nSIM-FX,2090-01-03,fomc\n")
    demo = processes.voltrack("demo", "--events", events).ready()
    demo.wait_for(lambda: demo.ticks().get("SIM-FX", 0) > 6000, "the history")
    with chromium(demo.url) as page:

        def check(kind):
            choose(page, "SIM-FX")
            expect(page.locator("#event")).to_contain_text(f"{kind}, on 2090-01-03. ")
            for symbol in ("SIM-STOCK-A", "SIM-STOCK-B"):
                choose(page, symbol)
                expect(page.locator("#next-event")).to_contain_text("earnings, on 201")
                expect(page.locator("#next-event")).to_be_visible()
                assert cards(page, "day")["Shocks"][0] == "0"

        check("fomc")
        events.write_text("symbol,date,kind\nSIM-FX,2090-01-03,ecb\n")
        check("ecb")
    demo.stop()


def test_a_halted_symbol_says_so(processes, tmp_path):
    ticks = [t | {"ts": START + 1440 * (t["ts"] - START)} for t in make_ticks(2, 200)]
    for tick in ticks[360::2]:
        tick["price"] = ticks[358]["price"]
    demo = processes.voltrack("demo", write_csv(tmp_path / "in.csv", ticks)).learned(398)
    with chromium(demo.url) as page:
        choose(page, "S0")
        expect(page.locator("#halted")).to_be_visible()
        expect(page.locator("#symbols tr").first).to_contain_text("halted")
        last = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(ticks[-2]["ts"] / 1000))
        assert f"Last tick {last}." in page.inner_text("#when")
        choose(page, "S1")
        expect(page.locator("#halted")).to_be_hidden()


def test_the_adaptive_member_comes_first_and_a_change_is_marked_where_it_was(processes, tmp_path):
    ticks = [t | {"ts": START + 1440 * (t["ts"] - START)} for t in make_ticks(2, 1500, 1)]
    for tick in ticks[2400::2]:  # S0's returns are tripled from its 1,200th on
        tick["price"] = tick["price"] ** 3 / ticks[2398]["price"] ** 2
    path = write_csv(tmp_path / "in.csv", ticks)
    demo = processes.voltrack("demo", path, "--rate", 1000).learned(2998)
    metrics = demo.metrics()
    with chromium(demo.url) as page:
        choose(page, "S0")
        window = metrics.total("adaptive_window_ticks", symbol="S0")
        expect(page.locator("#window")).to_contain_text(f"{window:,.0f} returns")
        beta = metrics.total("coefficient", symbol="S0", model="adaptive", term="beta_1")
        assert float(page.locator("#curves b").last.inner_text()) == pytest.approx(beta, rel=0.006)
        note = page.inner_text("#change-note")
        statistic = float(re.search(r"statistic is ([\d.]*\d)", note)[1])
        assert statistic == pytest.approx(metrics.total("change_statistic", symbol="S0"), rel=0.006)
        when = metrics.total("last_change_timestamp_seconds", symbol="S0")
        assert f"rose at about {time.strftime('%Y-%m-%d %H:%M:%S', time.gmtime(when))}" in note
        expect(page.locator("#curves path.rise")).to_have_count(3)
        expect(page.locator("#statistic path.line")).to_be_visible()
        left, right = map(float, re.findall(r"[MH]([\d.]+)", _shape(page, "#returns path.grid")))
        mark = float(re.match(r"M([\d.]+)", _shape(page, "#returns path.rise"))[1])
        assert 1100 + 399 * (mark - left) / (right - left) == pytest.approx(1200, abs=40)

        choose(page, "S1")
        expect(page.locator("path.change")).to_have_count(0)


def test_a_book_has_the_figures_of_a_file_run_and_follows_an_edit(processes, tmp_path):
    name = "<i>desk & #1"
    returns = np.random.default_rng(0).normal(0.0, 0.01, (3, 120)).cumsum(axis=0)
    dates = np.busday_offset("2021-01-04", np.arange(120))
    spans = {"A": slice(None), "<b>ended": slice(100), "late": slice(115, None)}
    rows = [  # one symbol after another, and so not in the order of time
        f"{symbol},{date},{100.0 * np.exp(level)}\n"
        for (symbol, span), levels in zip(spans.items(), returns.cumsum(axis=1), strict=True)
        for date, level in zip(dates[span], levels[span], strict=True)
    ]
    prices = tmp_path / "in.csv"
    prices.write_text("symbol,date,price\n" + "".join(rows))
    books = tmp_path / "books.csv"
    positions = f"{name},A,900000,1000\n{name},<b>ended,-200000,\n{name},late,50000,\n"
    books.write_text("portfolio,symbol,value,limit\n" + positions)
    output = voltrack("portfolio", prices, "--portfolios", books).stdout
    *_, last = csv.DictReader(io.StringIO(output))
    risk = float(last["value_at_risk_1pct"])

    demo = processes.voltrack("demo", prices, "--portfolios", books).learned(222)
    with chromium(demo.url) as page:
        page.set_viewport_size({"width": 375, "height": 700})
        page.locator("#books").get_by_text(name).click()
        expect(page.locator("#book-name")).to_have_text(name)
        expect(page.locator("#book-name")).to_be_in_viewport()
        expect(page.locator("#book-limit")).to_contain_text(f"over the limit by {risk - 1000:,.0f}")
        shown = cards(page, "book")
        assert shown["1% VaR"][0] == f"{risk:,.0f}"
        shortfall = float(last["expected_shortfall_2_5pct"])
        assert shown["2.5% expected shortfall"][0] == f"{shortfall:,.0f}"
        backtest = f"{last['breaches']} of {last['scored_days']} days"
        assert int(last["scored_days"]) > 100 and backtest in page.inner_text("#book-backtest")
        parts = page.locator("#contributions td:nth-child(4)").all_inner_texts()
        total = sum(float(part.replace(",", "").replace("\N{MINUS SIGN}", "-")) for part in parts)
        assert len(parts) == 3 and total == pytest.approx(risk, abs=1.5)
        expect(page.locator("#book-doubts .stale bdi")).to_have_text("<b>ended")
        expect(page.locator("#book-doubts .young bdi")).to_have_text("late")

        books.write_text(f"portfolio,symbol,value\n{name},A,1000\n{name},<img src=x>,1\n")
        expect(page.locator("#book-doubts .missing bdi")).to_have_text("<img src=x>")
        expect(page.locator("#book-limit")).to_be_hidden()
        assert page.locator("img, i, #book b").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 375


def _shape(page, selector):
    return page.locator(selector).first.get_attribute("d")
