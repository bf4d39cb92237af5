import contextlib
import json
import time
import urllib.parse

import numpy as np
import pytest

from tests.support.process import Metrics, fetch
from voltrack import offline
from voltrack.engine.engine import ModelSettings
from voltrack.errors import InputError
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_ticks
from voltrack.service.http import server as web
from voltrack.service.http.exporter import ExportSettings
from voltrack.service.http.page_data import Views
from voltrack.service.registry import Board
from voltrack.service.status import Status

RETURNS = offline.simulate(2500, 1e-6, 0.1, 0.85).returns
TIMES = 1_700_000_000_000_000 + 60_000_000 * np.arange(2500)


def board_of(**counts):
    board, shard = Board(ModelSettings(), 100), {}
    board.attach(0, shard)
    for symbol, n in counts.items():
        board.feed(shard, [symbol] * n, TIMES[:n], RETURNS[:n], np.zeros(n, bool), np.full(n, -1))
    return board


@contextlib.contextmanager
def site(board, status=None, port=0, **export):
    pages = web.Site(board, status or Status(), Views(board), ExportSettings(**export))
    with web.serving(pages, "127.0.0.1", port) as url:
        yield url


def scrape(board, **export):
    with site(board, **export) as url:
        return Metrics(fetch(f"{url}/metrics")[1])


def test_it_starts_stops_and_starts_again_on_one_port():
    board, port = board_of(A=100), 0
    for _ in range(3):
        with site(board, port=port) as url:
            assert 'voltrack_variance{symbol="A"}' in fetch(f"{url}/metrics")[1]
            port = int(url.rpartition(":")[2])
            with pytest.raises(InputError, match="--listen"), site(board, port=port):
                pass
        with pytest.raises(OSError):
            fetch(url)


def test_a_symbol_in_warm_up_has_no_forecast_and_one_that_left_has_nothing():
    board = board_of(A=100, B=10)
    metrics = scrape(board)
    assert metrics.by("symbol", "symbol_ticks_total") == {"A": 100, "B": 10}
    assert list(metrics.by("symbol", "variance")) == ["A"]
    board.detach(0)
    after = scrape(board)
    assert not [sample for sample in after.samples if "symbol" in sample.labels]
    assert after.total("refits_total") == metrics.total("refits_total") > 0


def test_the_cap_the_filter_and_the_headline_series():
    metrics = scrape(board_of(A1=60, A2=60, A3=60, BA1=60), limit=2, pattern="A.", headline=True)
    assert list(metrics.by("symbol", "volatility")) == ["A1", "A2"]
    assert metrics.by("reason", "symbols_left_out") == {"filter": 1, "limit": 1}
    assert metrics.by("symbol", "intercept") == {}


@pytest.mark.parametrize("symbol", ["=1+1", "<b>", 'a"b\\', "a\nb", "'=x", "é,€"])
def test_a_symbol_stays_text_and_its_buffer_reads_back(symbol, tmp_path):
    board = board_of(**{symbol: 2500})
    assert list(scrape(board).by("symbol", "variance")) == [symbol]
    with site(board) as url:
        text = fetch(f"{url}/buffer.csv?symbol={urllib.parse.quote(symbol)}")[1]
        assert fetch(f"{url}/buffer.csv?symbol=other")[0] == 404
    (tmp_path / "buffer.csv").write_text(text, "utf-8")
    ticks = read_ticks(str(tmp_path / "buffer.csv"), FileFormat())
    assert ticks.names == [symbol] and not ticks.is_price
    assert (ticks.values == RETURNS[-2000:]).all() and (ticks.times == TIMES[-2000:]).all()


def test_health_fails_when_the_loop_stops_beating():
    status = Status(stall_timeout=0.5)
    with site(board_of(), status) as url:
        assert fetch(f"{url}/readyz") == (503, "starting\n")
        status.beat()
        time.sleep(0.6)
        assert fetch(f"{url}/healthz")[0] == 503
        status.stall_timeout, status.not_ready = 60.0, None
        assert fetch(f"{url}/healthz")[0] == fetch(f"{url}/readyz")[0] == 200


def test_curves_rebuilt_from_the_buffer_are_marked_and_end_at_the_live_value():
    board = board_of(A=2500)
    with site(board) as url:
        curves = json.loads(fetch(f"{url}/page/symbol?symbol=A")[1])["curves"]
    live = scrape(board).by("term", "coefficient", model="two_step")
    assert curves["relearned"] == len(curves["tick"]) - 1 > 20
    assert curves["models"]["two_step"]["beta_1"]["value"][-1] == live["beta_1"]
