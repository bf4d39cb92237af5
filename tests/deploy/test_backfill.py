"""Real Prometheus, backfilled from a file, and then scraping the live series."""

import time

import numpy as np

from harness import needs
from harness.cluster import START, make_ticks, write_csv
from harness.dashboards import View, panels_of
from harness.process import voltrack, wait_for
from tests.support.prometheus import DASHBOARDS, promtool, start_prometheus

DAY = 86_400
DAYS = 400


def test_the_dashboards_show_last_year_and_the_live_series_carries_on(processes, tmp_path):
    needs.program("prometheus")
    end = int(time.time()) // DAY * DAY - DAY
    first = end - (DAYS - 1) * DAY
    ticks = make_ticks(2, 4 * DAYS - 3)
    for tick in ticks:
        tick["ts"] = 1000 * first + 360 * (tick["ts"] - START)  # four a day
        tick["symbol"] = tick["symbol"].replace("S1", 'Z"\\é')
    for tick in ticks[2400::2]:  # S0's returns are tripled from day 300 on
        tick["price"] = tick["price"] ** 3 / ticks[2398]["price"] ** 2
    path = write_csv(tmp_path / "in.csv", ticks)
    demo = processes.voltrack("demo", path).learned(len(ticks) - 2)
    target = demo.url.removeprefix("http://")
    flags = "--openmetrics", "--step", "1d", "--label", f"instance={target}"
    (tmp_path / "history.om").write_text(voltrack("track", path, *flags).stdout, "utf-8")
    backfill = "tsdb create-blocks-from openmetrics --max-block-duration=8760h".split()
    promtool(*backfill, tmp_path / "history.om", tmp_path / "tsdb")
    api = start_prometheus(processes, target, "--storage.tsdb.retention.time=10y")

    # The charts' points do not fall on the samples.
    overview, symbol = (
        View(DASHBOARDS[name], api, end + 4321, "365d", step="1d")
        for name in ("overview", "symbol")
    )
    for view in (overview, symbol):
        for panel in panels_of(view.dashboard):
            for query in (t["expr"] for t in panel["targets"] if t["range"]):
                series = view.over_time(query, DAY // 3 + 1)
                points = {moment for one in series for moment, _ in one["values"]}
                # The alarm's first test is at tick 500, which is on day 125.
                days = 270 if "statistic" in query else 360
                assert len(points) >= 3 * days or "daily_return" in query, query
    returns = "Each day's return against its 1% VaR"
    assert len(symbol.curve(returns, "return")) > 360
    assert 0 < len(symbol.curve(returns, "breach")) < 30
    assert symbol.tile("Days counted") == 250
    volatilities = overview.by("symbol", "Every symbol's next day", "Volatility")
    assert volatilities.keys() == {"S0", 'Z"\\é'} and volatilities["S0"] == symbol.tile(
        "Volatility"
    )

    marks = DASHBOARDS["symbol"]["annotations"]["list"]
    rises, falls, _ = (symbol.over_time(mark["expr"], DAY // 3) for mark in marks)
    (mark,) = {float(value) for _, value in rises[0]["values"]}
    assert abs(mark / 1000 - (first + 300 * DAY)) < 10 * DAY and not falls

    wait_for(lambda: api("query", query="voltrack_symbols")["result"], "a scrape")
    query = 'voltrack_coefficient{symbol="S0", model="adaptive", term="beta_1"}[500d]'
    (series,) = api("query", query=query)["result"]
    seconds, betas = np.array(series["values"], float).T
    assert seconds[0] < end - 365 * DAY and seconds[-1] > end + DAY
    assert betas[seconds == end] == betas[-1] != betas[0]
