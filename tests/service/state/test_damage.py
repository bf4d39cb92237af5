"""One damaged record costs only the symbols that it holds, and one start names them all."""

import pytest
from kafka import OffsetAndMetadata, TopicPartition

from harness.cluster import make_ticks
from harness.process import wait_for
from tests.support import offsets
from tests.support.state import listed, put, serve_until, state, values
from voltrack.engine import segments
from voltrack.errors import VoltrackError

TICKS = make_ticks(6, 30)
FIRST = TICKS[:120]
PARTITIONS = {"S0": 0, "S1": 0, "S2": 0, "S3": 0, "S4": 1, "S5": 1}


def of(symbols, ticks):
    return [tick for tick in ticks if tick["symbol"] in symbols]


def send(cluster, ticks):
    for number in (0, 1):
        cluster.send([tick for tick in ticks if PARTITIONS[tick["symbol"]] == number], number)


@pytest.fixture
def killed(cluster):
    """A group whose service was killed. No segment of its log has ticks of both S0 and S1."""
    send(cluster, FIRST)
    service = serve_until(cluster, len(FIRST), "--instance-id", "only")
    sent = len(FIRST)
    for symbols in (["S0", "S4", "S5"], ["S1", "S2"], ["S3"]):
        ticks = of(symbols, TICKS[len(FIRST) :])
        send(cluster, ticks)
        sent += len(ticks)
        offsets.saved(cluster, service, sent)
    service.kill()
    return cluster


def segment_with(cluster, symbol):
    """Returns the number of a segment that holds the symbol, and all the segment's symbols."""
    for (_, _, number), record in cluster.stored_segments().items():
        if symbol in (symbols := segments.decode(record.value).ticks.symbols):
            return number, set(symbols)
    raise AssertionError(f"no segment holds {symbol}")


def when_stopped(cluster):
    def is_empty():
        return not cluster.admin.describe_groups([cluster.group])[cluster.group]["members"]

    wait_for(is_empty, "the killed instance to leave the group")


def test_a_lost_segment_costs_only_its_symbols_and_one_start_names_them_all(killed):
    number, lost = segment_with(killed, "S1")
    put(killed, 0, {number: None})
    put(killed, 1, {"S4": b"junk"})
    lost.add("S4")

    service = killed.serve("--instance-id", "only")
    assert service.exit_code() == 1
    message = service.log.splitlines()[-1]
    assert {symbol for symbol in PARTITIONS if f"--forget '{symbol}'" in message} == lost
    assert {row["symbol"] for row in listed(killed) if row["status"] != "ok"} == lost

    flags = [word for symbol in lost for word in ("--forget", symbol)]
    killed.serve("--instance-id", "only", *flags).ready().stop()
    killed.assert_same_as_file_run(of(PARTITIONS.keys() - lost, TICKS))


def test_repair_keeps_all_that_is_not_damaged(killed, tmp_path):
    put(killed, 0, {"S2": b"junk", None: b"junk"})
    put(killed, 1, {"S5": None})
    with pytest.raises(VoltrackError, match=r"marker of .*'S2'.*should hold 2 symbols"):
        state(killed, "export", tmp_path / "backup")
    when_stopped(killed)

    # An offset that no checkpoint committed says nothing about the state.
    first = TopicPartition(killed.topic, 0)
    true = killed.admin.list_group_offsets(killed.group)[killed.group][first]
    killed.admin.alter_group_offsets(killed.group, {first: OffsetAndMetadata(3)})
    before = values(killed)
    with pytest.raises(VoltrackError, match="nothing shows how far"):
        state(killed, "repair")
    assert values(killed) == before
    killed.admin.alter_group_offsets(killed.group, {first: true})

    told = state(killed, "repair").stderr
    assert "new marker" in told and "dropped 'S2'" in told and "1 of 2 symbols" in told
    assert "no state is damaged" in state(killed, "repair").stderr
    later = of(["S0"], make_ticks(6, 40)[len(TICKS) :])
    send(killed, later)
    serve_until(killed, len(TICKS) + len(later)).stop()
    killed.assert_same_as_file_run(of(["S0", "S1", "S3", "S4"], TICKS) + later)
    assert not killed.stored_segments()
