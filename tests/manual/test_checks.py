"""The checks themselves: the site's links, and the run that goes without market data."""

import os
import shutil
import subprocess
import sys

import pytest

from harness import needs


@pytest.mark.parametrize("link", ["nowhere.md", "library.md#nowhere"])
def test_a_broken_link_fails_the_site(link, tmp_path):
    shutil.copytree(needs.ROOT / "docs", tmp_path / "docs")
    for name in ("README.md", "CONTRIBUTING.md", "mkdocs.yml"):
        shutil.copy(needs.ROOT / name, tmp_path)
    (tmp_path / "docs" / "reference.md").write_text(f"# Reference\n\n[broken]({link})\n")
    command = [sys.executable, "-m", "mkdocs", "build"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "nowhere" in done.stderr


@pytest.mark.parametrize(("excused", "outcome"), [("", "1 failed"), ("true", "1 skipped")])
def test_missing_market_data_fails_ci_unless_it_is_excused(excused, outcome, tmp_path):
    (tmp_path / "test_data.py").write_text("from harness import needs\ndef test(): needs.data('x')")
    env = {"CI": "true", "MARKET_DATA": str(tmp_path), "WITHOUT_MARKET_DATA": excused}
    env |= {"PYTHONPATH": str(needs.ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    env = os.environ | env
    command = [sys.executable, "-m", "pytest", "test_data.py"]
    assert (
        outcome
        in subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True).stdout
    )
