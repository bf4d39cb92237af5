"""The layout and the fixtures of a released format version never change.

If a test here fails, restore the file. A change of state needs a new format version: see "Making a
change" in docs/development.md.
"""

import hashlib

import pytest

from harness.needs import ROOT
from harness.releases import RELEASES
from tests.fixtures import write
from voltrack.engine import layouts, storage


def released_files():
    for version in range(1, write.RELEASED + 1):
        yield ROOT / "src" / "voltrack" / "engine" / "layouts" / f"v{version}.json"
        yield from (write.FOLDER / f"v{version}").iterdir()


def test_the_newest_releases_format_counts_as_released():
    assert write.RELEASED == max(release.format_version for release in RELEASES)
    assert write.RELEASED <= storage.VERSION


def test_no_released_file_has_been_changed_added_or_removed():
    lines = (write.FOLDER / "released.sha256").read_text().splitlines()
    recorded = {name: digest for digest, name in map(str.split, lines)}
    found = {
        path.relative_to(ROOT).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in released_files()
    }
    assert found == recorded


def test_the_script_refuses_to_write_a_released_version(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "VERSION", write.RELEASED)
    # A script that failed to refuse would then write here, and not over the real files.
    monkeypatch.setattr(write, "FOLDER", tmp_path)
    monkeypatch.setattr(layouts, "__file__", str(tmp_path / "__init__.py"))

    with pytest.raises(SystemExit, match=f"version {write.RELEASED} is released"):
        write.write_format()
    assert list(tmp_path.iterdir()) == []
