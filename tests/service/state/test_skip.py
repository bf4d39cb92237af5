"""`voltrack state skip`: stepping over records, with the state kept."""

import pytest

from harness.cluster import make_ticks
from harness.encodings import TICK, avro
from tests.support import offsets
from tests.support.registries import StandIn
from tests.support.state import markers, serve_until, state
from voltrack.errors import VoltrackError

TICKS = make_ticks(2, 60)


def test_a_record_whose_schema_is_forbidden_and_a_later_range_are_skipped(cluster):
    with StandIn() as registry:
        forbidden = (b"S0", registry.add(TICK) + avro(TICK, TICKS[0]))
        registry.answer = 403, {"error_code": 40301, "message": "User is denied operation"}
        flags = ("--schema-registry", registry.url)
        cluster.send([*TICKS[:40], forbidden, *TICKS[40:60], forbidden, *TICKS[60:80]], 0)
        serve_until(cluster, 40, *flags).stop()

        for arguments, cause in [
            ((0, 39, 40), "has already read"),
            ((0, 40, 82), "no offset after 81"),
            ((9, 40), "has not begun to read"),
        ]:
            with pytest.raises(VoltrackError, match=cause):
                state(cluster, "skip", *arguments)
        state(cluster, "skip", 0, 61)
        state(cluster, "skip", 0, 40)
        service = serve_until(cluster, 82, *flags)
        assert service.metrics().total("ignored_total") == 2
        service.stop()
        cluster.assert_same_as_file_run(TICKS[:80])

    cluster.send(TICKS[80:], 0)
    state(cluster, "skip", 0, 92, 99)
    state(cluster, "skip", 0, 96, 101)
    service = cluster.serve()
    offsets.saved(cluster, service, 122)
    # Each symbol lacks five prices, and takes no return across that gap.
    assert service.ticks() == {"S0": 53, "S1": 53}
    assert service.metrics().total("ignored_total") == 10
    assert markers(cluster)[0].skips is None
