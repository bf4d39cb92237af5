"""Trades out of order, and the day's last bar, on real Kafka."""

import json
import time

import numpy as np

from harness import crashes
from harness.cluster import START, make_ticks, write_csv
from harness.process import voltrack
from tests.support.offsets import saved


def test_a_shuffle_within_the_grace_gives_the_sorted_files_bits_through_kill_9(cluster, tmp_path):
    chance = np.random.default_rng(0)
    ticks = make_ticks(3, 3000)
    forecasts = f"{cluster.topic}-f"
    for i, tick in enumerate(ticks):
        tick["ts"] = START + 33 * i
    arrival = np.argsort([tick["ts"] + chance.integers(2000) for tick in ticks])
    model = ["--bar", "1s", "--grace", "2s"]
    flags = [*model, "--forecast-topic", forecasts, "--forecast-every-tick"]

    crashes.kill_repeatedly(cluster, [ticks[i] for i in arrival], 2, seed=0, arguments=flags)
    service = cluster.serve(*flags)
    service.wait_for(lambda: list(service.ticks().values()) == [296] * 3, "the last bars")
    assert service.metrics().total("rejected_total") == 0
    service.stop()

    header, *rows = voltrack("track", write_csv(tmp_path / "t.csv", ticks), *model).stdout.split()
    at = [header.split(",").index(name) for name in ("symbol", "ts", "next_variance")]
    cells = ([row.split(",")[i] for i in at] for row in rows)
    published = (json.loads(record.value) for record in cluster.read(forecasts))
    found = sorted((row["symbol"], row["ts"], row["next_variance"]) for row in published)
    assert found == sorted((symbol, ts, float(value)) for symbol, ts, value in cells)
    assert len(found) > 850


def test_a_fall_in_the_last_bar_is_shown_once_its_time_has_passed(cluster):
    service = cluster.serve("--bar", "1s", "--grace", "1s").ready()
    ticks = make_ticks(1, 300)
    end = 1000 * (int(time.time()) + 8)
    for i, tick in enumerate(reversed(ticks)):
        tick["ts"] = end - 500 - 1000 * i
    ticks[-1]["price"] *= 0.95
    cluster.send(ticks)
    saved(cluster, service, 300)
    service.learned(299)
    assert time.time() >= end / 1000 + 1.0

    page = json.loads(service.get("/page/symbol?symbol=S0")[1])
    assert page["returns"]["value"][-1] < -0.045
    assert service.metrics().total("variance") == page["figures"]["next_variance"]
    assert page["figures"]["next_variance"] > 3 * page["returns"]["volatility"][-1] ** 2
    service.stop()
    cluster.assert_same_as_file_run(ticks, bar=1_000_000, grace=1_000_000)
