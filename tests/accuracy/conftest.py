import pandas as pd
import pytest

from benchmarks.accuracy import cache
from tests.support import needs


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "FOLDER", tmp_path / "cache")


@pytest.fixture
def published():
    """The four baselines' QLIKE on each series, as other code computed it."""
    return pd.read_csv(needs.data("baselines.csv"), index_col="series")
