"""`voltrack state` works on what a release's service has stored."""

import voltrack
from harness.cluster import make_ticks
from tests.support import offsets
from tests.support.state import listed, state


def test_a_releases_state_is_listed_exported_reset_and_loaded(release, old, cluster, tmp_path):
    ticks = make_ticks(3, 100)
    path = tmp_path / "backup"
    cluster.send(ticks[:240])
    first = old.serve(cluster)
    first.wait_for(lambda: offsets.committed(cluster) == 240, "a checkpoint", 300)
    first.stop()

    found = [(row["symbol"], row["ticks"], row["version"]) for row in listed(cluster)]
    assert found == [(f"S{i}", "79", str(release.format_version)) for i in range(3)]
    state(cluster, "export", path)
    assert [model.is_ready for model in voltrack.load_backup(path).values()] == [True] * 3
    state(cluster, "reset", "S0", "S1")
    state(cluster, "load", path, "S1")
    cluster.send(ticks[240:])
    second = cluster.serve()
    second.wait_for(lambda: second.ticks() == {"S0": 19, "S1": 99, "S2": 99}, "the later ticks")
    second.stop()
