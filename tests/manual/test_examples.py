"""Every example in the README, the docs and the docstrings runs, and says what it shows."""

import doctest
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import voltrack
from harness.needs import ROOT
from harness.records import batch_of
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.format import MessageFormat

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = [
    ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
    for path in sorted((ROOT / "src").rglob("*.py"))
    if ">>>" in path.read_text("utf-8")
]
ENV = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def lines(page, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return "".join(blocks).splitlines()


def pages_with(language, but=()):
    chosen = [page for page in PAGES if lines(page, language) and page.name not in but]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def shell(line, folder):
    done = subprocess.run(line, shell=True, cwd=folder, env=ENV, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted and not failed


@pages_with("python")
def test_python(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert attempted and not failed


@pages_with("sh", but=("README.md", "engineer.md", "analyst.md"))  # those have tests of their own
def test_shell(page, tmp_path):
    for line in lines(page, "sh"):
        done = shell(line, tmp_path)
        assert not line.startswith("voltrack") or done.stderr.startswith("voltrack: read ")


@pages_with("json")
def test_messages(page):
    records = [(None, line.encode(), None) for line in lines(page, "json")]
    decoded = Decoder(MessageFormat()).decode(batch_of(records))
    assert not decoded.rejected and len(decoded.ticks) == len(records)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_reference_has_each_public_name_and_no_other():
    named = set(re.findall(r"^::: (.*)", (ROOT / "docs" / "reference.md").read_text("utf-8"), re.M))
    public = {f"voltrack.{name}" for name in voltrack.__all__ if name != "metrics"}
    assert named == public | {f"voltrack.metrics.{name}" for name in voltrack.metrics.__all__}
    for module in (voltrack, voltrack.metrics, voltrack.offline):
        assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []
