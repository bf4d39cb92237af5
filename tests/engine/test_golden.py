"""The model changes only on purpose. Then run: python -m tests.fixtures.write golden"""

import json

import pytest

from tests.fixtures import write


def test_the_forecasts_are_the_golden_ones():
    expected = json.loads((write.FOLDER / "golden.json").read_text())
    found = write.golden()
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert found[name] == pytest.approx(values, rel=1e-6, abs=0, nan_ok=True), name
