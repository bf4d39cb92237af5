"""What any release stored opens whole in every later one, and goes on learning."""

import contextlib
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.engine.stored import WEEKDAYS_OF_VERSION_2, envelope_in, stored_values, values_of
from tests.fixtures import write
from voltrack import VolatilityTracker
from voltrack.engine import layouts, migration, storage
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.errors import StateError
from voltrack.kernels.ensemble.members import COUNT, NAMES
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Partition
from voltrack.service.settings import ServiceSettings

versions = pytest.mark.parametrize("version", range(1, storage.VERSION + 1))
SYMBOL = (write.FOLDER / "v1" / "symbol.bin").read_bytes()
BARS = ModelSettings(bar=write.BAR)
LATER = slice(write.STORED, None)


def fixture(version, name):
    return (write.FOLDER / f"v{version}" / name).read_bytes()


def assert_whole(old_data, new_data, records):
    old = stored_values(old_data, records)
    new = stored_values(new_data, records)
    weights = [name for name in old if name.startswith("weights[")]
    share = sum(new[name] for name in weights)
    for name, value in old.items():
        if name in weights:  # new members take a share
            assert new[name] == pytest.approx(share * value) and share > 0.7
        elif name == WEEKDAYS_OF_VERSION_2:  # tests/releases/test_upgrade.py checks their order
            assert sorted(new["tracker.daily.calendar.week.traded"]) == sorted(value)
        elif not name.startswith("prior["):
            np.testing.assert_array_equal(new[name], value, name)


def test_the_live_layout_is_the_frozen_one_of_this_version():
    """If this fails, see "Making a change" in docs/development.md."""
    assert layouts.of_version(storage.VERSION) is layouts.LIVE


@versions
@pytest.mark.parametrize("name", write.MODELS)
def test_a_pickle_opens_whole_and_goes_on_learning(version, name):
    pickled = fixture(version, f"{name}.pickle")
    model = pickle.loads(pickled)
    fresh = write.trained(name)
    record = "recursion" if "Recursive" in name else "rolling" if "TV" in name else "tracker"

    assert_whole(envelope_in(pickled), envelope_in(pickle.dumps(model)), [record])
    assert write.MODELS[name].items() <= vars(model).items()
    assert write.track(model, LATER) == pytest.approx(write.track(fresh, LATER), rel=0.25)


@versions
def test_a_checkpoint_opens_whole_and_goes_on_learning(version, cluster):
    records = {b'["g","in",0,"A"]': "symbol.bin", b'["g","in",0,null]': "marker.bin"}
    cluster.create(cluster.state_topic, cleanup_policy="compact")
    cluster.send(
        [(k, fixture(version, f)) for k, f in records.items()], 0, topic=cluster.state_topic
    )
    settings = ServiceSettings(("in",), "g", cluster.state_topic)
    fresh = Engine(BARS)
    with contextlib.closing(Topics(Connection(cluster.address, {}))) as topics:
        store = StateStore(topics, BARS, settings)
        (state,) = store.restore([Partition("in", 0)], lambda: None)

    assert state.offset == write.STORED
    assert_whole(fixture(version, "symbol.bin"), state.engine.dump("A", {}), ["sampler", "tracker"])
    fresh.learn(write.PRICES[: write.STORED])
    found, expected = (engine.learn(write.PRICES[LATER]) for engine in (state.engine, fresh))
    assert found.returns.tolist() == pytest.approx(expected.returns.tolist(), rel=1e-9)
    assert found.variances == pytest.approx(expected.variances, rel=0.25)


def test_a_migration_goes_by_name_and_learns_what_is_new_from_the_buffer():
    """The old layout has its members in another order, no `burst`, no `ewma`, and a dead field."""
    live = write.trained("VolatilityTracker")._state
    names = NAMES[::-1]
    names.remove("burst")
    rows = {
        field: [n for n in names if n in had] for field, had in layouts.LIVE.member_rows.items()
    }
    fields = [
        (name, kind, (len(rows[name]), *shape[0][1:])) if name in rows else (name, kind, *shape)
        for name, kind, *shape in live.dtype.descr
        if name != "ewma"
    ]
    old = np.zeros(1, [("dead", "<f8"), *fields])
    for name, *_ in fields:
        order = [layouts.LIVE.member_rows[name].index(row) for row in rows.get(name, [])]
        old[name] = live[name][:, order] if order else live[name]
    old["slow"] *= 2.0  # which the buffer would not give
    old["filtered"][0, names.index("smooth")] = 7.0

    new = migration.migrate_tracker(old, layouts.LIVE._replace(member_rows=rows))[0]

    expected = live[0].copy()
    burst = NAMES.index("burst")
    expected["slow"] *= 2.0
    expected["filtered"][NAMES.index("smooth")] = 7.0
    expected["weights"] *= (1 - 1 / COUNT) / (1 - expected["weights"][burst])
    expected["weights"][burst] = 1 / COUNT
    for (name, value), (_, wanted) in zip(values_of(new), values_of(expected), strict=True):
        np.testing.assert_allclose(value, wanted, rtol=1e-12, err_msg=name)


@given(st.integers(0, len(SYMBOL) - 1) | st.integers(0, 40), st.integers(1, 255), st.booleans())
def test_any_changed_or_missing_byte_is_noticed(at, mask, cut):
    data = SYMBOL[:at] + (b"" if cut else bytes([SYMBOL[at] ^ mask]) + SYMBOL[at + 1 :])
    with pytest.raises(StateError, match=r"corrupt|newer"):
        Engine(BARS).load("A", data)


def test_a_pickle_from_a_newer_version_says_so():
    now, later = (b"VLTK" + v.to_bytes(2, "little") for v in (storage.VERSION, storage.VERSION + 1))
    with pytest.raises(StateError, match=r"VolatilityTracker.*upgrade voltrack"):
        pickle.loads(pickle.dumps(VolatilityTracker()).replace(now, later))
