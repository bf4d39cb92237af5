"""`voltrack state list`, `export` and `reset`, and what keeps a change whole."""

import contextlib
import threading

import pytest
from kafka import KafkaConsumer

from harness import crashes
from harness.cluster import make_ticks
from harness.process import voltrack, wait_for
from tests.fixtures import write
from tests.support.state import (
    as_if_served,
    create_state_topic,
    listed,
    markers,
    partition_of,
    put,
    serve_until,
    state,
    values,
)
from voltrack.engine import storage
from voltrack.engine.backup import read_backup
from voltrack.engine.symbol_info import SymbolInfo
from voltrack.errors import VoltrackError
from voltrack.service.checkpoint.state_records import Marker, StateKey
from voltrack.service.kafka.python.changelog import Changelog, End
from voltrack.service.kafka.types import Partition, StoredRecord
from voltrack.service.state.stored import StateCollector

TICKS = make_ticks(6, 80)
V1 = (write.FOLDER / "v1" / "symbol.bin").read_bytes()


def test_a_running_group_can_be_exported_and_not_changed(cluster, tmp_path):
    ticks = make_ticks(6, 500)
    path = tmp_path / "backup"
    seen = set()
    cluster.send(ticks[:60])
    service = serve_until(cluster, 60, "--checkpoint-interval", "20ms")

    def feed():
        for start in range(60, len(ticks), 6):
            cluster.send(ticks[start : start + 6])

    load = threading.Thread(target=feed)
    load.start()
    for _ in range(4):
        state(cluster, "export", path)
        for checkpoint in read_backup(path):  # a symbol's first price gives no return
            prices = sum(SymbolInfo.of(data).ticks + 1 for data in checkpoint.states.values())
            assert prices == checkpoint.offset
        seen.add(sum(checkpoint.offset for checkpoint in read_backup(path)))
    load.join()
    assert len(seen) > 1

    with pytest.raises(VoltrackError, match=r"is running, on 127\.0\.0\.1"):
        state(cluster, "load", path)
    place = "--brokers", cluster.address, "--group", cluster.group
    done = voltrack("state", "reset", "S0", *place, check=False)
    assert done.returncode == 1 and "is running" in done.stderr and done.stderr.count("\n") == 1
    service.learned(len(ticks) - 6).stop()
    cluster.assert_same_as_file_run(ticks)


def test_version_1_corrupt_state_and_odd_names(cluster, tmp_path):
    with pytest.raises(VoltrackError, match="has no state in"):
        listed(cluster)
    create_state_topic(cluster)
    marker = storage.pack({"offset": 7, "symbols": 4, "later": "kept"})
    put(cluster, 1, {"A": V1, "=1+1": V1, "a\x1b[2J\n\0\\": V1, "bad": V1[:-1], None: marker})

    rows = {row.pop("symbol"): list(row.values()) for row in listed(cluster)}
    assert list(rows) == ["'=1+1", "A", r"a\x1b[2J\n\x00\\", "bad"]
    assert rows["A"] == [cluster.topic, "1", "149", "2023-11-15T03:13:20Z", "1", "ok"]
    assert rows["bad"][2:5] == ["", "", ""] and "corrupt" in rows["bad"][5]
    (path := tmp_path / "backup").write_bytes(b"the last good one")
    with pytest.raises(VoltrackError, match=r"'bad'.*corrupt"):
        state(cluster, "export", path)
    assert path.read_bytes() == b"the last good one"

    before = values(cluster)
    with pytest.raises(VoltrackError, match="has no symbol 'B'"):
        state(cluster, "reset", "A", "B")
    assert values(cluster) == before
    state(cluster, "reset", "bad", "=1+1", r"a\x1b[2J\n\x00\\")
    header = storage.unpack(values(cluster)[cluster.topic, 1, None]).header
    assert header == {"offset": 7, "symbols": 1, "later": "kept"}
    state(cluster, "export", path)
    assert [(c.partition, c.offset, c.states) for c in read_backup(path)] == [(1, 7, {"A": V1})]


def test_lost_records_are_not_covered_up_and_a_load_mends_them(cluster, tmp_path):
    create_state_topic(cluster)
    put(cluster, 0, {"A": V1, "B": V1, None: Marker(2, 0).encode()})
    state(cluster, "export", tmp_path / "backup")
    put(cluster, 0, {"B": None})
    assert "should hold 2 symbols" in state(cluster, "list").stderr
    for command in (("reset", "A"), ("export", tmp_path / "backup")):
        with pytest.raises(VoltrackError, match="should hold 2 symbols"):
            state(cluster, *command)
    state(cluster, "load", tmp_path / "backup", "B")
    assert [(row["symbol"], row["version"]) for row in listed(cluster)] == [
        ("A", "1"),
        ("B", str(storage.VERSION)),
    ]
    assert markers(cluster)[0][:2] == (2, 0)


def test_a_checkpoint_that_is_read_in_part_does_not_count():
    collector = StateCollector("g")
    partition = Partition("in", 0)
    for offset, (symbol, value) in enumerate({"A": V1, None: Marker(1).encode(), "B": V1}.items()):
        collector.add(StoredRecord(StateKey("g", partition, symbol).encode(), value, 0, offset, []))
    assert list(collector.finish({0: End(3, is_last=False)})[partition].symbols) == ["A"]


def test_a_crashed_instances_open_transaction_is_never_seen(cluster):
    as_if_served(cluster, TICKS)
    before = listed(cluster)
    number = partition_of("S0", cluster)
    offsets = {n: marker.offset for n, marker in markers(cluster).items()}
    crashed = cluster.new_producer(transactional_id=cluster.group, transaction_timeout_ms=6000)
    with contextlib.closing(crashed):
        crashed.init_transactions()
        crashed.begin_transaction()
        put(cluster, number, {"ghost": V1, None: Marker(9, 999).encode()}, crashed)
        assert listed(cluster) == before and crashes.open_transactions(cluster)
        assert "waiting for the brokers" in state(cluster, "reset", "S0").stderr
    assert listed(cluster) == before[1:]
    assert {n: marker.offset for n, marker in markers(cluster).items()} == offsets


@pytest.mark.parametrize("event", ["joins", "checkpoints and leaves"])
def test_an_instance_that_starts_after_the_read_aborts_the_change(event, cluster, monkeypatch):
    as_if_served(cluster, TICKS)
    before = values(cluster)
    real_write = Changelog.write
    member = KafkaConsumer(bootstrap_servers=cluster.address, group_id=cluster.group)

    def late_write(*arguments):
        if event == "joins":
            member.subscribe([cluster.topic])
            wait_for(lambda: member.poll(1000) or member.assignment(), "its partitions")
        else:
            put(cluster, 0, {None: before[cluster.topic, 0, None]})
        real_write(*arguments)

    monkeypatch.setattr(Changelog, "write", late_write)
    cause = "is running" if event == "joins" else "something else wrote"
    with contextlib.closing(member), pytest.raises(VoltrackError, match=f"{cause}.*Nothing was"):
        state(cluster, "reset", "S0", "S1", "S4")
    assert values(cluster) == before


def test_an_instance_that_starts_after_the_last_check_gets_the_change(cluster, monkeypatch):
    as_if_served(cluster, TICKS)
    real_check = Changelog._check_alone
    started = []

    def check_and_start(*arguments):
        real_check(*arguments)
        started.append(service := cluster.serve())
        service.wait_for(lambda: "restoring" in service.get("/readyz")[1], "its restore")

    monkeypatch.setattr(Changelog, "_check_alone", check_and_start)
    monkeypatch.setattr("voltrack.service.kafka.python.changelog._SHORTEST_TIMEOUT", 120.0)
    state(cluster, "reset", "S0")
    later = make_ticks(6, 100)[len(TICKS) :]
    cluster.send(later)
    started[0].learned(5 * 99 + 19).stop()
    cluster.assert_same_as_file_run([tick for tick in TICKS if tick["symbol"] != "S0"] + later)
