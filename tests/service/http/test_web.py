import contextlib
import json
import time
import urllib.parse

import numpy as np
import pytest

from harness import needs
from harness.process import Metrics, fetch, wait_for
from tests.support import markets
from voltrack import VolatilityTracker, offline
from voltrack.engine.calendar import Calendar, Event
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file
from voltrack.service.engines import Engines
from voltrack.service.health.status import Status
from voltrack.service.http import server
from voltrack.service.http.exporter import ExportSettings
from voltrack.service.http.page_data import PageData

RETURNS = offline.simulate(2500, 1e-6, 0.1, 0.85).returns
TIMES = 1_700_000_000_000_000 + 60_000_000 * np.arange(2500)


def engines_of(**counts):
    engines = Engines(ModelSettings(), 100)
    engine = Engine(ModelSettings())
    engines.add(0, engine)
    for symbol, n in counts.items():
        engine.learn(TickBatch.of([symbol], 0, TIMES[:n], RETURNS[:n], False))
    return engines


@contextlib.contextmanager
def site(engines, status=None, port=0, **export):
    pages = server.Site(engines, status or Status(), PageData(engines), ExportSettings(**export))
    with server.serving(pages, "127.0.0.1", port) as url:
        yield url


def scrape(engines, **export):
    with site(engines, **export) as url:
        return Metrics(fetch(f"{url}/metrics")[1])


def test_it_starts_stops_and_starts_again_on_one_port():
    engines = engines_of(A=100)
    port = 0
    for _ in range(3):
        with site(engines, port=port) as url:
            assert 'voltrack_variance{symbol="A"}' in fetch(f"{url}/metrics")[1]
            port = int(url.rpartition(":")[2])
            with pytest.raises(InputError, match="--listen"), site(engines, port=port):
                pass
        with pytest.raises(OSError):
            fetch(url)


def test_a_symbol_in_warm_up_has_no_forecast_and_one_that_left_has_nothing():
    engines = engines_of(A=100, B=10)
    metrics = scrape(engines)
    assert metrics.by("symbol", "symbol_ticks_total") == {"A": 100, "B": 10}
    assert list(metrics.by("symbol", "variance")) == ["A"]
    engines.remove(0)
    after = scrape(engines)
    assert not [sample for sample in after.samples if "symbol" in sample.labels]
    assert after.total("refits_total") == metrics.total("refits_total") > 0


def test_the_cap_the_filter_and_the_headline_series():
    metrics = scrape(engines_of(A1=60, A2=60, A3=60, BA1=60), limit=2, pattern="A.", headline=True)
    assert list(metrics.by("symbol", "volatility")) == ["A1", "A2"]
    assert metrics.by("reason", "symbols_left_out") == {"filter": 1, "limit": 1}
    assert metrics.by("symbol", "intercept") == {}


def test_the_manual_counts_a_symbols_series():
    engines = engines_of(A=2500)
    later = TIMES[-1] + TIMES - TIMES[0] + 60_000_000
    engines.all()[0].learn(TickBatch.of(["A"], 0, later, 3 * RETURNS, False))
    engines.all()[0].set_calendar(Calendar([Event.of("A", int(later[-1]) + 10**9, False, "news")]))
    headline, full = (
        sum("symbol" in sample.labels for sample in scrape(engines, headline=only).samples)
        for only in (True, False)
    )
    manual = (needs.ROOT / "docs" / "metrics.md").read_text("utf-8")
    assert f"up to {headline} headline series, and {full} in full" in manual


@pytest.mark.parametrize("symbol", ["=1+1", "<b>", 'a"b\\', "a\nb", "'=x", "é,€"])
def test_a_symbol_stays_text_and_its_buffer_reads_back(symbol, tmp_path):
    engines = engines_of(**{symbol: 2500})
    assert list(scrape(engines).by("symbol", "variance")) == [symbol]
    with site(engines) as url:
        text = fetch(f"{url}/buffer.csv?symbol={urllib.parse.quote(symbol)}")[1]
        assert fetch(f"{url}/buffer.csv?symbol=other")[0] == 404
    (tmp_path / "buffer.csv").write_text(text, "utf-8")
    ticks = read_file(str(tmp_path / "buffer.csv"), FileFormat()).ticks
    assert ticks.symbols == [symbol] and not ticks.is_price.any()
    assert (ticks.values == RETURNS[-2000:]).all() and (ticks.times == TIMES[-2000:]).all()


def test_health_fails_when_the_loop_stops_beating():
    status = Status(stall_timeout=0.5)
    with site(engines_of(), status) as url:
        assert fetch(f"{url}/readyz") == (503, "starting\n")
        status.beat()
        wait_for(lambda: fetch(f"{url}/healthz")[0] == 503, "the probe to fail", 10)
        status.stall_timeout = 60.0
        status.set_ready()
        assert fetch(f"{url}/healthz")[0] == fetch(f"{url}/readyz")[0] == 200


def test_curves_rebuilt_from_the_buffer_are_marked_and_end_at_the_live_value():
    engines = engines_of(A=2500)
    with site(engines) as url:
        curves = json.loads(fetch(f"{url}/page/symbol?symbol=A")[1])["curves"]
    live = scrape(engines).by("term", "coefficient", model="two_step")
    assert curves["relearned"] == len(curves["tick"]) - 1 > 20
    assert curves["models"]["two_step"]["beta_1"]["value"][-1] == live["beta_1"]


def test_volatilities_are_recorded_as_published_and_never_rebuilt():
    engines = engines_of(A=1900)
    page_data = PageData(engines)
    published = []
    for start in range(1900, 2500, 100):
        part = slice(start, start + 100)
        engines.all()[0].learn(TickBatch.of(["A"], 0, TIMES[part], RETURNS[part], False))
        curves = page_data.detail("A")["curves"]
        metrics = scrape(engines)
        published.append([metrics.total(f"{of}annualized_volatility") for of in ("daily_", "")])
    recorded = np.transpose([curves["annualized"]["day"], curves["annualized"]["tick"]])
    assert recorded[-6:].tolist() == published and np.min(published) > 0.0
    assert len(recorded) > 50 and np.isnan(recorded[:-6]).all()


@pytest.mark.parametrize("descending", [False, True])
def test_symbols_with_no_day_come_last_in_the_order_of_their_ticks_figure(descending):
    engines = engines_of()
    sizes = {"A": (2500, 2), "B": (2500, 1), "C": (99, 9), "D": (99, 0.1)}
    for symbol, (n, scale) in sizes.items():
        engines.all()[0].learn(TickBatch.of([symbol], 0, TIMES[:n], scale * RETURNS[:n], False))
    rows = PageData(engines).listing("", "daily_annualized_volatility", descending)["rows"]
    assert "".join(row["symbol"] for row in rows) == ("ABCD" if descending else "BADC")


def test_a_change_and_the_window_are_exported_as_the_library_has_them():
    returns = RETURNS * np.where(np.arange(2500) < 2000, 1.0, 0.3)
    model = VolatilityTracker()
    engines = engines_of()
    engine = engines.all()[0]
    engine.learn(TickBatch.of(["fell"], 0, TIMES[0] + 1440 * (TIMES - TIMES[0]), returns, False))
    engine.learn(TickBatch.of(["young"], 0, TIMES[:100], returns[:100], False))
    model.track(returns, (TIMES[0] + 1440 * (TIMES - TIMES[0])) / 1e6)
    metrics = scrape(engines)
    when = model.last_change.ts.timestamp()
    assert metrics.by("symbol", "changes_total") == {"fell": model.changes, "young": 0}
    assert metrics.by("symbol", "last_change_direction") == {"fell": -1}
    assert metrics.by("symbol", "last_change_timestamp_seconds") == {"fell": when}
    assert metrics.by("symbol", "change_statistic") == {"fell": model.change_statistic}
    window = engine.read(["fell"]).details["adaptive_window"][0]
    assert metrics.by("symbol", "adaptive_window_ticks")["fell"] == window > 0


def test_whether_a_symbol_usually_trades_follows_the_clock_of_the_scrape(monkeypatch):
    engines = engines_of()
    sessions = markets.market(15)  # to a Friday at 16:00
    times = (1e6 * sessions.ts).astype(np.int64)
    close = sessions.ts[-1]
    engines.all()[0].learn(TickBatch.of(["A"], 0, times, sessions.returns, False))
    for hours, is_open in ((3, 0), (20, 0), (68, 1)):
        monkeypatch.setattr(time, "time", lambda hours=hours: close + 3600 * hours)
        metrics = scrape(engines)
        assert metrics.by("symbol", "usually_trading") == {"A": is_open}
        assert metrics.total("stale_after_timestamp_seconds") == close + 3600 * 66.25


def test_input_ticks_are_counted_apart_from_returns():
    status = Status()
    status.ticks = 600
    status.learned = 10
    with site(engines_of(), status) as url:
        metrics = Metrics(fetch(f"{url}/metrics")[1])
    assert (metrics.total("input_ticks_total"), metrics.total("ticks_total")) == (600, 10)
