import pandas as pd
import pytest

from harness import needs
from studies.accuracy import cache


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "FOLDER", tmp_path / "cache")


@pytest.fixture
def published():
    """The four baselines' QLIKE on each series, as other code computed it."""
    return pd.read_csv(needs.data("baselines.csv"), index_col="series")
