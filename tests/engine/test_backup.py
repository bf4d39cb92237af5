"""A backup of any release opens, and a damaged one says so."""

import pickle
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import voltrack
from tests.fixtures import write
from voltrack.engine import backup, storage
from voltrack.engine.backup import SavedPartition, read_backup, write_backup
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings

FIXTURE = write.FOLDER / "v2" / "backup.bin"
DATA = FIXTURE.read_bytes()


def dumped(count):
    engine = Engine(ModelSettings(refit_every=20, seasonal=False))
    engine.learn(write.PRICES[:count])
    return engine, engine.dump("A", {"seen": 0.0})


@pytest.mark.parametrize("version", range(2, storage.VERSION + 1))
def test_a_stored_backup_opens_and_goes_on_learning(version):
    """It holds one symbol of its own version, and one of version 1."""
    path = write.FOLDER / f"v{version}" / "backup.bin"
    places = [("in", "id", number, 2, write.STORED) for number in range(2)]
    assert [checkpoint[:-1] for checkpoint in read_backup(path)] == places
    fresh = Engine(ModelSettings(bar=write.BAR))
    fresh.learn(write.PRICES[: write.STORED])
    later = fresh.learn(write.PRICES[write.STORED :])
    trackers = voltrack.load_backup(str(path))
    assert list(trackers) == ["A", "B"]
    for tracker in trackers.values():
        found = tracker.track(later.returns, later.times / 1e6)
        assert found == pytest.approx(later.variances, rel=0.25)


def test_the_newest_tracker_of_a_symbol_goes_on_with_the_engines_bits(tmp_path):
    (engine, newer) = dumped(200)
    (_, older) = dumped(100)
    states = [{"A": older}, {"A": newer}, {"A": older}]
    write_backup(
        tmp_path / "b", "g", [SavedPartition("in", None, n, 3, 0, s) for n, s in enumerate(states)]
    )
    tracker = pickle.loads(pickle.dumps(voltrack.load_backup(tmp_path / "b")["A"]))
    later = engine.learn(write.PRICES[200:])
    assert (tracker.refit_every, tracker.seasonal) == (20, False)
    assert tracker.track(later.returns, later.times / 1e6).tolist() == later.variances.tolist()


@given(st.integers(0, len(DATA) - 1) | st.integers(0, 250), st.integers(1, 255), st.booleans())
def test_any_changed_or_missing_byte_is_noticed(tmp_path, at, mask, cut):
    path = tmp_path / "b"
    path.write_bytes(DATA[:at] + (b"" if cut else bytes([DATA[at] ^ mask]) + DATA[at + 1 :]))
    with pytest.raises(ValueError, match="truncated" if cut else "corrupt|newer|not a backup"):
        voltrack.load_backup(path)


def test_a_newer_backup_says_so(tmp_path):
    newer = b"VLTK" + (storage.VERSION + 1).to_bytes(2, "little")
    (tmp_path / "b").write_bytes(DATA.replace(b"VLTK\2\0", newer, 1))
    with pytest.raises(ValueError, match="upgrade voltrack"):
        voltrack.load_backup(tmp_path / "b")


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "b"
    path.write_bytes(b"old")
    monkeypatch.setattr(backup.os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        write_backup(path, "g", read_backup(FIXTURE))
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


def test_opening_a_backup_imports_no_kafka():
    code = "import sys, voltrack; voltrack.load_backup(sys.argv[1]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, FIXTURE], capture_output=True, text=True)
    assert "voltrack.online.backup" in done.stdout and "kafka" not in done.stdout
