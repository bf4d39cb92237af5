"""What any release stored must open in every later one."""

import contextlib
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.fixtures import write
from voltrack import VolatilityTracker
from voltrack.engine import storage
from voltrack.engine.engine import ModelSettings, Pipeline
from voltrack.engine.readings import buffer_of
from voltrack.errors import StateError
from voltrack.service.consumer.settings import ServiceSettings
from voltrack.service.consumer.store import Store
from voltrack.service.kafka.connection import Connection
from voltrack.service.kafka.topics import Topics
from voltrack.service.registry import Board

versions = pytest.mark.parametrize(
    "folder", [write.FOLDER / f"v{v + 1}" for v in range(storage.VERSION)]
)
SYMBOL = (write.FOLDER / "v1" / "symbol.bin").read_bytes()


def expected(folder, name):
    return pytest.approx(json.loads((folder / "expected.json").read_text())[name], rel=1e-6)


@versions
@pytest.mark.parametrize(
    "name",
    ["RecursiveTVARCH", "KernelTVARCH", "TwoStepTVGARCH", "VolatilityTracker", "TrackerBank"],
)
def test_a_stored_estimator_goes_on_as_it_would_have(folder, name):
    assert write.go_on(pickle.loads((folder / f"{name}.pickle").read_bytes())) == expected(
        folder, name
    )


@versions
def test_a_stored_checkpoint_goes_on_as_it_would_have(folder, cluster):
    records = {b'["g","in",0,"A"]': "symbol.bin", b'["g","in",0,null]': "marker.bin"}
    cluster.create(cluster.state_topic, cleanup_policy="compact")
    cluster.send(
        [(k, (folder / f).read_bytes()) for k, f in records.items()], 0, topic=cluster.state_topic
    )
    board = Board(ModelSettings(bar=write.BAR), 1)
    settings = ServiceSettings(("in",), "g", cluster.state_topic)
    with contextlib.closing(Topics(Connection(cluster.address, {}))) as topics:
        (holding,) = Store(topics, board, settings, 1).restore([("in", 0)], lambda: None)
    assert holding.offset == write.STORED
    outcome = write.feed(board, holding.shard, slice(write.STORED, None))
    assert outcome.variances.tolist() == expected(folder, "symbol")


@given(st.integers(0, len(SYMBOL) - 1) | st.integers(0, 40), st.integers(1, 255), st.booleans())
def test_any_changed_or_missing_byte_is_noticed(at, mask, cut):
    data = SYMBOL[:at] + (b"" if cut else bytes([SYMBOL[at] ^ mask]) + SYMBOL[at + 1 :])
    with pytest.raises(StateError, match=r"corrupt|newer"):
        Pipeline(ModelSettings(bar=write.BAR)).load(data)


def test_a_pickle_from_a_newer_version_says_so():
    now, later = (b"VLTK" + v.to_bytes(2, "little") for v in (storage.VERSION, storage.VERSION + 1))
    with pytest.raises(StateError, match=r"VolatilityTracker.*upgrade voltrack"):
        pickle.loads(pickle.dumps(VolatilityTracker()).replace(now, later))


@pytest.mark.parametrize("n", [0, 30, 700, 4321])
def test_a_rebuild_keeps_the_buffer_and_the_counts(n):
    old, new = Pipeline(ModelSettings()), Pipeline(ModelSettings(refit_every=7))
    returns, times = np.random.default_rng(0).standard_normal(n + 10), 10**6 * np.arange(n + 10)
    old.feed(np.full(n, old.add()), times[:n], returns[:n], np.zeros(n, bool))
    slot, _ = new.load(old.dump(0, {}), rebuild=True)
    new.feed(np.full(10, slot), times[n:], returns[n:], np.zeros(10, bool))
    buffer = buffer_of(new.pool.states[slot])
    assert new.pool.states["ticks"][slot] == n + 10
    assert (buffer.returns == returns[-2000:]).all() and (buffer.times == times[-2000:]).all()
