"""What a release itself writes is what the frozen layout says, and opens here."""

import importlib.resources
import json
import pickle

import numpy as np
import pytest

from tests.releases.describe import LATER, START, STEP, SYMBOL, readings
from voltrack.engine import layouts

LAYOUT = """
import json, pkgutil, sys, voltrack

records, rings = json.load(sys.stdin)
members = voltrack.VolatilityTracker().members
print(json.dumps({
    "records": {name: pkgutil.resolve_name(at).descr for name, at in records.items()},
    "rings": pkgutil.resolve_name(rings),
    "members": list(members),
}))
"""


def test_the_frozen_layout_is_the_releases_own(release, old):
    real = json.loads(old.python("-c", LAYOUT, input=json.dumps([release.records, release.rings])))
    for record, fields in real["records"].items():
        for field in fields:
            field[0] = release.renamed.get(f"{record}.{field[0]}", field[0])
    file = importlib.resources.files(layouts) / f"v{release.format_version}.json"
    frozen = json.loads(file.read_bytes())

    assert frozen["records"] == real["records"]
    assert frozen["rings"] == real["rings"]
    rows = {name: shape[0][0] for name, _, *shape in real["records"]["tracker"] if shape}
    per_member = {name for name, count in rows.items() if count == len(real["members"])}
    assert per_member <= frozen["member_rows"].keys()
    for field, names in frozen["member_rows"].items():
        assert names == [member for member in real["members"] if member in names], field
        assert len(names) == rows[field], field


def opened(described, name):
    return pickle.loads((described[1] / f"{name}.pickle").read_bytes())


def test_its_pickles_open_with_what_they_had_learned(described_old):
    assert described_old[0]["models"]
    for name, before in described_old[0]["models"].items():
        now = readings(opened(described_old, name))
        for key, value in before.items():
            if key == "forecast":
                assert now[key] == pytest.approx(value, rel=0.25), name
            elif isinstance(value, dict):
                assert {k: now[key][k] for k in value} == pytest.approx(value), (name, key)
            else:
                assert now[key] == value, (name, key)


def test_its_pickles_go_on_learning_like_models_that_were_trained_here(described_old, returns):
    times = START + STEP * np.arange(len(returns))
    later = slice(-LATER, None)
    trackers = [name for name, shown in described_old[0]["models"].items() if "forecast" in shown]
    assert trackers
    for name in trackers:
        model = opened(described_old, name)
        columns = [[SYMBOL] * len(returns)] * hasattr(model, "__getitem__") + [returns, times]
        expected = type(model)().track(*columns)[later]
        found = model.track(*(column[later] for column in columns))
        assert found == pytest.approx(expected, rel=0.25), name
