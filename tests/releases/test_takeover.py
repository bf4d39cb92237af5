"""This code takes over from a release's service, and nothing is lost or learned twice.

The model may have changed since, so forecasts need only be close. Counts and returns must agree.
"""

import csv
import json
import math

import numpy as np
import pytest

from harness import crashes
from harness.cluster import START, make_ticks, write_csv
from harness.installations import PRESENT
from tests.support import offsets
from tests.support.proxy import Proxy

BUFFER = 2000  # returns
LATER = 150  # returns after the takeover
BREACHES = 5  # the most by which two models' counts of breaches may differ on this feed
# The returns that each symbol has learned by the takeover, and its further ticks in the open bar.
SYMBOLS = {
    "full": (BUFFER + 100, 0),
    "full_mid_bar": (BUFFER + 30, 1),
    "at_end_of_bar": (300, 2),
    "returns": (300, 1),  # which sends returns, so the open bar holds their sum
    "warming_up": (10, 1),
    "silent": (300, 1),  # which sends nothing afterwards
}
COUNTS = ("symbol_ticks_total", "scored_ticks_total", "var_breaches_total")


def feed(per_bar):
    """All ticks as prices, and the records that go before and after the takeover."""
    prices = []
    before = []
    after = []
    first_bar = START // (60_000 * per_bar) + 1
    for seed, (symbol, (learned, in_bar)) in enumerate(SYMBOLS.items()):
        # A return needs a bar before it, and a bar is closed by the first tick of the next one.
        cut = (learned + 1) * per_bar + (1 + in_bar if per_bar > 1 else 0)
        ticks = make_ticks(1, cut + (symbol != "silent") * LATER * per_bar, seed)
        for t, tick in enumerate(ticks):
            tick |= {"symbol": symbol, "ts": 60_000 * (first_bar * per_bar + t)}
            record = tick
            if symbol == "returns":
                change = math.log(tick["price"] / ticks[t - 1]["price"])
                record = {"symbol": symbol, "ts": tick["ts"], "return": change}
            if symbol != "returns" or t >= per_bar:
                (before if t < cut else after).append(record)
        prices += ticks
    return (sorted(ticks, key=lambda tick: tick["ts"]) for ticks in (prices, before, after))


def counts(service):
    samples = service.metrics().samples
    return {
        (s.name, *sorted(s.labels.items())): s.value for s in samples if s.name.endswith(COUNTS)
    }


def assert_kept(had, has, ended, judged_again):
    """Each count is as it was, or one higher for a bar that has `ended`.

    A count of breaches may also move by `judged_again`, as the present model may judge a return
    otherwise than the release did.
    """
    for key, count in had.items():
        margin = judged_again if key[0].endswith("var_breaches_total") else 0
        assert -margin <= has[key] - count <= ended + margin, key


def buffers(service):
    def rows(symbol):
        return csv.DictReader(service.get(f"/buffer.csv?symbol={symbol}")[1].splitlines())

    return {symbol: [(r["ts"], float(r["return"])) for r in rows(symbol)] for symbol in SYMBOLS}


def by_symbol(rows):
    found = {symbol: [] for symbol in SYMBOLS}
    for row in rows:
        found[row["symbol"]].append(row)
    return found


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def assert_published_once(published, expected, learned, judged_again):
    """Compare one symbol's forecasts with the release's own run over all its ticks."""
    assert [row["ticks"] for row in published] == list(range(1, len(expected) + 1))
    assert [row["ts"] for row in published] == [row["ts"] for row in expected]
    assert column(published, "return") == pytest.approx(column(expected, "return"), abs=1e-12)

    last = published[learned - 1]
    later = published[learned:]
    assert all(last.keys() <= row.keys() for row in later)
    for name in (name for name in last if name.startswith("breaches")):
        steps = np.diff(column(published, name), prepend=0)
        assert set(steps[:learned]) | set(steps[learned + 1 :]) <= {0, 1}, name
        if later:
            assert -judged_again <= steps[learned] <= 1 + judged_again, name
        assert published[-1][name] == pytest.approx(int(expected[-1][name]), abs=BREACHES), name
    if later and last["ready"]:
        assert all(row["ready"] for row in later)
        ratios = column(later, "variance") / column(expected[learned:], "variance")
        assert np.abs(np.log(ratios)).mean() < 0.15 and 0.5 < ratios.min() <= ratios.max() < 2.0


@pytest.mark.parametrize(
    ("end", "per_bar"), [("stopped", 3), ("killed", 3), ("stopped once the new one has joined", 1)]
)
def test_a_takeover(end, per_bar, release, old, broker, cluster, tmp_path):
    prices, before, after = feed(per_bar)
    model = ["--bar", f"{per_bar}m"] * (per_bar > 1)
    topic = f"{cluster.topic}-f"
    flags = [*model, "--forecast-topic", topic, "--forecast-every-tick"]
    flags += ["--instance-id", "only"] * (end == "killed")
    tracked = old.voltrack("track", write_csv(tmp_path / "ticks.csv", prices), *model)
    expected = by_symbol(csv.DictReader(tracked.splitlines()))
    learned = {symbol: count for symbol, (count, _) in SYMBOLS.items()}
    ended = per_bar > 1  # whether the metrics count a bar that is still open in the state
    shown = {symbol: n + (ended and release.shows_ended_bars) for symbol, n in learned.items()}
    # A release that is killed leaves ticks in its log, and the present model learns them again.
    in_log = BREACHES if end == "killed" and release.has_tick_log else 0
    judged_again = in_log + (ended and release.shows_ended_bars)

    with Proxy(broker) as proxy:
        cluster.send(before)
        first = old.serve(cluster, *flags, "--brokers", proxy.address)
        first.wait_for(lambda: offsets.committed(cluster) == len(before), "a checkpoint")
        first.wait_for(lambda: first.ticks() == shown, "all the returns in its metrics")
        had_counts = counts(first)
        had_buffers = buffers(first)
        if end == "killed":  # with state, forecasts and offsets written, and not yet committed
            proxy.lose_next_commit("request")
            cluster.send(after[:600])
            first.wait_for(proxy.lost.is_set, "its commit")
            first.kill()
            assert crashes.open_transactions(cluster)
            assert offsets.committed(cluster) == len(before)
        elif end == "stopped":
            first.stop()
        second = PRESENT.serve(cluster, *flags)
        if end.endswith("joined"):
            second.wait_for(second.ticks, "a share of the symbols")
            assert first.ticks()
            first.stop()

    if end == "killed":
        cluster.send(after[600:])
    else:
        second.learned(sum(learned.values()) + ended * len(SYMBOLS))
        assert_kept(had_counts, counts(second), ended, judged_again)
        assert buffers(second) == had_buffers
        cluster.send(after)
    second.wait_for(lambda: offsets.committed(cluster) == len(before) + len(after), "the rest")
    second.learned(sum(map(len, expected.values())) + ended * len(SYMBOLS))
    metrics = second.metrics()
    has_counts = counts(second)
    has_buffers = buffers(second)
    assert metrics.total("records_total") == len(after)
    assert metrics.total("rejected_total") == metrics.total("offset_gaps_total") == 0
    assert second.ticks() == {symbol: len(rows) + ended for symbol, rows in expected.items()}
    second.stop()

    published = by_symbol(json.loads(record.value) for record in cluster.read(topic))
    for symbol, rows in published.items():
        assert_published_once(rows, expected[symbol], learned[symbol], in_log)
        assert has_buffers[symbol] == [(row["ts"], row["return"]) for row in rows[-BUFFER:]]
    silent = {key: count for key, count in had_counts.items() if ("symbol", "silent") in key}
    assert_kept(silent, has_counts, ended, judged_again)

    # The state topic now holds records of both, and all of it is found again.
    third = PRESENT.serve(cluster, *flags).ready()
    assert (counts(third), buffers(third)) == (has_counts, has_buffers)
    assert third.metrics().total("records_total") == 0
