"""A watched file is read again after each kind of change, but never while it is being written."""

import time

import pytest

from voltrack.errors import InputError
from voltrack.service import file_watcher
from voltrack.service.file_watcher import FileWatcher


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(file_watcher, "_LOOK_SECONDS", 0.0)
    (tmp_path / "number").write_text("1")
    return tmp_path / "number"


def watch(path, failures=None, after_read=lambda: None, **options):
    def read(warn):
        text = path.read_text()
        after_read()
        if not text.isdigit():
            raise InputError(f"{text!r} is no number")
        return int(text)

    return FileWatcher("number", [str(path)], read, lambda: failures.append(1), **options)


def after_looks(watcher, count):
    for _ in range(count):
        watcher.look()
    return watcher.value


def test_a_file_is_read_only_when_it_has_stopped_changing(path):
    watcher = watch(path)
    for text in ("12", "123", "1234"):
        path.write_text(text)
        assert after_looks(watcher, 1) == 1
    assert after_looks(watcher, 1) == 1234


def test_a_file_that_changes_during_a_read_is_read_again(path):
    edits = []
    watcher = watch(path, after_read=lambda: edits and path.write_text(edits.pop()))
    path.write_text("12")
    edits.append("123")
    assert after_looks(watcher, 2) == 1
    assert after_looks(watcher, 1) == 123


def test_a_rename_and_a_new_target_of_a_link_are_changes(path, tmp_path):
    watcher = watch(path)
    (tmp_path / "new").write_text("2")
    (tmp_path / "new").replace(path)
    assert after_looks(watcher, 2) == 2

    # Kubernetes links the file into `..data`, and replaces that link to a folder.
    path.unlink()
    path.symlink_to("..data/number")
    for number in (3, 4):
        (tmp_path / f"v{number}").mkdir()
        (tmp_path / f"v{number}" / "number").write_text(str(number))
        (tmp_path / "link").symlink_to(f"v{number}")
        (tmp_path / "link").replace(tmp_path / "..data")
        assert after_looks(watcher, 2) == number


def test_each_failure_is_reported_once_and_the_last_good_value_stays(path, caplog, monkeypatch):
    monkeypatch.setattr(file_watcher, "_RETRY_SECONDS", 0.0)
    failures = []
    watcher = watch(path, failures)
    path.write_text("bad")
    assert after_looks(watcher, 5) == 1
    assert len(failures) == caplog.text.count("'bad' is no number") == 1
    path.unlink()
    assert after_looks(watcher, 5) == 1
    assert len(failures) == caplog.text.count("cannot read the number") == 2
    path.write_text("22")
    assert after_looks(watcher, 2) == 22


def test_a_bad_first_read_raises(path):
    path.write_text("bad")
    with pytest.raises(InputError, match="no number"):
        watch(path)


def test_an_unchanged_file_is_read_once_in_each_period(path, monkeypatch):
    reads = []
    watcher = watch(path, after_read=lambda: reads.append(1), period=1000.0)
    after_looks(watcher, 3)
    assert len(reads) == 1
    later = time.monotonic() + 1001.0
    monkeypatch.setattr(time, "monotonic", lambda: later)
    after_looks(watcher, 3)
    assert len(reads) == 2


def test_a_periodic_read_logs_only_its_new_warnings(caplog):
    lines = ["old"]
    watcher = FileWatcher("number", [], lambda warn: [*map(warn, lines)], None, period=0.0)
    lines.append("new")
    after_looks(watcher, 3)
    assert caplog.messages == ["old", "new"]
