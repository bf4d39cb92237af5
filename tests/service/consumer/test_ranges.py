"""Ranges, days and shocks, from a file through real Kafka."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from harness.cluster import file_run
from harness.process import voltrack
from tests.support.markets import bars, market


@pytest.fixture
def table():
    """A week of 5-minute bars with an adjusted close, a missing high and a wrong print."""
    one = market(6)
    returns, ranges = bars(one.variances)
    before = 100 * np.exp(np.cumsum(returns) - returns)
    names = ("Open", "High", "Low", "Close")
    columns = {name: before * np.exp(r) for name, r in zip(names, [*ranges, returns], strict=True)}
    frame = pd.DataFrame({"ts": one.ts.astype(int), "symbol": "S", **columns})
    frame.loc[200, "High"] = np.nan
    frame.loc[300, "Close"] = 1000.0
    return frame.assign(**{"Adj Close": 0.97 * frame.Close})


@pytest.mark.parametrize("flags", [(), ("--bar", "15m"), ("--no-ranges",)], ids=" ".join)
def test_a_file_and_its_replay_give_the_same_bits(cluster, tmp_path, table, flags):
    file = tmp_path / "bars.csv"
    forecasts = f"{cluster.topic}-f"
    for part in (table[:150], table[150:]):
        part.to_csv(file, index=False)
        voltrack("replay", file, "--brokers", cluster.address, "--topic", cluster.topic)
    table.to_csv(file, index=False)
    tracked = voltrack("track", file, *flags)
    rows = list(csv.DictReader(io.StringIO(tracked.stdout)))
    # The metrics count the last bar, as a later tick would have the file do.
    later = table[-1:].assign(ts=table.ts.iloc[-1] + 86_400)[: int("--bar" in flags)]
    shown = voltrack("track", "-", *flags, input=pd.concat([table, later]).to_csv(index=False))
    shown = list(csv.DictReader(io.StringIO(shown.stdout)))
    service = cluster.serve(*flags, "--forecast-topic", forecasts)
    service.wait_for(lambda: service.metrics().total("records_total") == len(table), "all")
    metrics = service.learned(len(shown)).metrics()
    service.stop()

    settings = {"bar": 900_000_000 * ("--bar" in flags), "ranges": "--no-ranges" not in flags}
    assert cluster.stored() == file_run(file, **settings)
    assert cluster.stored() != file_run(file, **settings | {"ranges": not settings["ranges"]})
    *_, published = (json.loads(record.value) for record in cluster.read(forecasts))
    for name, labels, column in (
        ("variance", {}, "next_variance"),
        ("daily_variance", {}, "daily_variance"),
        ("daily_value_at_risk", {"level": "0.01"}, "daily_value_at_risk_1pct"),
        ("daily_expected_shortfall", {"level": "0.025"}, "daily_expected_shortfall_2_5pct"),
        ("daily_horizon_variance", {}, "variance_10_days"),
        ("daily_qlike", {"model": "ewma"}, "daily_ewma_qlike"),
        ("daily_scored_total", {}, "scored_days"),
        ("shocks_total", {}, "shocks"),
    ):
        assert metrics.total(name, **labels) == float(shown[-1][column])
        assert published[column] == float(rows[-1][column])
    if "--bar" not in flags:
        assert published["shocks"] == 2 == service.log.count("may be a wrong print or a split")
        assert "line 302: the return 2." in tracked.stderr


@pytest.mark.parametrize("flags", [(), ("--forecast-every-tick",)], ids=" ".join)
def test_the_forecast_topic_has_the_curves_of_track(cluster, tmp_path, table, flags):
    file = tmp_path / "bars.csv"
    forecasts = f"{cluster.topic}-f"
    table.to_csv(file, index=False)
    voltrack("replay", file, "--brokers", cluster.address, "--topic", cluster.topic)
    *_, last = csv.DictReader(io.StringIO(voltrack("track", file, "--curves").stdout))
    service = cluster.serve("--curves", "--forecast-topic", forecasts, *flags)
    service.learned(len(table) - 1).stop()

    *_, published = (json.loads(record.value) for record in cluster.read(forecasts))
    curves = [name for name in last if name.startswith(("adaptive", "recursive", "kernel", "two"))]
    assert len(curves) == 36
    assert [published[name] for name in curves] == [float(last[name]) for name in curves]
