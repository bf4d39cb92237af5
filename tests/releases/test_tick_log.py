"""This code takes over from a release that was killed with ticks in its tick log.

The release learned those ticks, but its snapshots do not hold them. The model may have changed
since the release, so no forecast is compared with the release's. The reference is the present
engine, which opens the release's snapshots and learns the remaining ticks.
"""

import collections
import json

import pytest

from harness import releases
from harness.cluster import body, make_ticks, write_csv
from harness.installations import PRESENT
from tests.support import offsets
from tests.support.state import listed
from voltrack.engine import segments, storage
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.symbol_info import SymbolInfo
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file

SYMBOLS = ("S0", "S1", "S2")
SILENT = "S2"  # which sends nothing after the kill
KILLED_AT = 700  # each symbol's prices before the kill
ALL = 800  # each other symbol's prices in all
TICKS = make_ticks(len(SYMBOLS), ALL)


def between(start, end):
    """The ticks that hold these prices of each symbol."""
    return TICKS[len(SYMBOLS) * start : len(SYMBOLS) * end]


def kill_with_ticks_in_its_log(old, cluster, flags):
    """The first checkpoint of a symbol is a snapshot. The next checkpoints only log its ticks."""
    cluster.send(between(0, 500))
    service = old.serve(cluster, *flags)
    offsets.saved(cluster, service, len(between(0, 500)), seconds=300)
    for end in (600, KILLED_AT):
        cluster.send(between(end - 100, end))
        offsets.saved(cluster, service, len(between(0, end)))
    service.kill()


def logged_ticks(cluster, snapshots):
    """Returns how many of each symbol's ticks are in the log, and not in its snapshot."""
    counts = collections.Counter()
    for (_, _, number), record in cluster.stored_segments().items():
        ticks = segments.decode(record.value).ticks
        for symbol in (ticks.symbols[code] for code in ticks.codes):
            counts[symbol] += number >= storage.unpack(snapshots[symbol]).header["log_from"]
    return counts


def reference(symbol, snapshot, ticks, folder):
    """Returns the symbol's last state, and the variance that was forecast for each new return."""
    own = [tick for tick in ticks if tick["symbol"] == symbol]
    remaining = own[SymbolInfo.of(snapshot).ticks + 1 :]  # n returns took n + 1 prices
    path = write_csv(folder / f"{symbol}.csv", remaining)
    engine = Engine(ModelSettings())
    engine.load(symbol, snapshot)
    outcome = engine.learn(read_file(str(path), FileFormat()).ticks)
    return body(engine.dump(symbol, {})), outcome.variances.tolist()


@pytest.mark.parametrize(
    "release",
    [
        pytest.param(release, id=release.name, marks=pytest.mark.xdist_group(release.commit))
        for release in releases.RELEASES
        if release.has_tick_log
    ],
)
def test_the_logged_ticks_of_a_killed_release_are_learned_once(release, cluster, tmp_path):
    topic = f"{cluster.topic}-f"
    flags = ["--instance-id", "only", "--forecast-topic", topic, "--forecast-every-tick"]
    kill_with_ticks_in_its_log(releases.install(release), cluster, flags)

    records = cluster.stored_records()
    snapshots = {key[2]: record.value for key, record in records.items() if key[2] is not None}
    logged = logged_ticks(cluster, snapshots)
    for symbol in SYMBOLS:
        stored = SymbolInfo.of(snapshots[symbol])
        assert stored.version == release.format_version
        assert logged[symbol] >= 200
        assert stored.ticks + logged[symbol] == KILLED_AT - 1
    at_the_kill = dict.fromkeys(SYMBOLS, KILLED_AT - 1)
    assert {row["symbol"]: int(row["ticks"]) for row in listed(cluster)} == at_the_kill

    service = PRESENT.serve(cluster, *flags).ready()
    assert service.ticks() == at_the_kill
    assert service.metrics().total("records_total") == 0  # so those ticks came from the log
    assert "has learned those ticks with its own model" in service.log

    later = [tick for tick in between(KILLED_AT, ALL) if tick["symbol"] != SILENT]
    sent = between(0, KILLED_AT) + later
    returns = dict.fromkeys(SYMBOLS, ALL - 1) | {SILENT: KILLED_AT - 1}
    cluster.send(later)
    offsets.saved(cluster, service, len(sent))
    assert service.ticks() == returns
    assert service.metrics().total("records_total") == len(later)
    service.stop()

    published = [json.loads(record.value) for record in cluster.read(topic)]
    states = cluster.stored()
    for symbol in SYMBOLS:
        rows = [row for row in published if row["symbol"] == symbol]
        state, variances = reference(symbol, snapshots[symbol], sent, tmp_path)
        assert [row["ticks"] for row in rows] == list(range(1, returns[symbol] + 1))
        assert [row["variance"] for row in rows[KILLED_AT - 1 :]] == variances[logged[symbol] :]
        assert states[symbol] == state
