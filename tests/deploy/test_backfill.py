"""Real Prometheus, backfilled from a file, and then scraping the live series."""

import time

import numpy as np

from harness import needs
from harness.cluster import START, make_ticks, write_csv
from harness.process import voltrack, wait_for
from tests.support.prometheus import DASHBOARDS, Variables, promtool, start_prometheus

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

    year = {"start": end - 365 * DAY + 4321, "end": end}  # no point falls on a sample
    values = Variables(__range="365d")

    def over_the_year(query):
        return api("query_range", query=values.filled(query), step=DAY // 3, **year)["result"]

    for board in ("overview", "symbol"):
        values.choose(DASHBOARDS[board], api, **year)
        values["step"] = "1d"
        for panel in DASHBOARDS[board]["panels"]:
            for query in (target["expr"] for target in panel["targets"]):
                series = over_the_year(query)
                if "voltrack_symbols" not in query:  # an instance's own count has no history
                    points = {moment for one in series for moment, _ in one["values"]}
                    # The alarm's first test is at tick 500, which is on day 125.
                    assert len(points) >= 3 * (270 if "statistic" in query else 365), query
    assert api("label/symbol/values", **year) == ["S0", 'Z"\\é']

    rises, falls = (over_the_year(a["expr"]) for a in DASHBOARDS["symbol"]["annotations"]["list"])
    (mark,) = {float(value) for _, value in rises[0]["values"]}
    assert abs(mark / 1000 - (first + 300 * DAY)) < 10 * DAY and not falls

    wait_for(lambda: api("query", query="voltrack_symbols")["result"], "a scrape")
    query = 'voltrack_coefficient{symbol="S0", model="adaptive", term="beta_1"}[500d]'
    (series,) = api("query", query=query)["result"]
    seconds, betas = np.array(series["values"], float).T
    assert seconds[0] < end - 365 * DAY and seconds[-1] > end + DAY
    assert betas[seconds == end] == betas[-1] != betas[0]
