"""Two trackers of one symbol become the tracker that one run over all the ticks would make."""

import numpy as np
import pytest

from harness.cluster import body
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.service.state.joining import Rules, join

SECOND = 10**6
TIMES = (1_700_000_000 + np.arange(200)) * SECOND
PRICES = np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.001, 200)))
TICKS = TickBatch.of(["A"], 0, TIMES, PRICES, True)
RULES = Rules(grace=0, ranges=True, allow_loss=False)


def snapshot(ticks, **settings):
    engine = Engine(ModelSettings(**settings))
    engine.learn(ticks)
    return engine.dump("A", {"seen": 0.0})


@pytest.mark.parametrize("bar", [0, 7 * SECOND])
@pytest.mark.parametrize("grace", [0, 3 * SECOND])
@pytest.mark.parametrize("is_returning", [False, True])
def test_the_joined_tracker_has_the_bits_of_one_run(bar, grace, is_returning):
    """A symbol that returns to a partition finds its own oldest ticks there too."""
    settings = {"bar": bar, "grace": grace}
    in_partition = TickBatch.joined([TICKS[:30], TICKS[120:]]) if is_returning else TICKS[120:]
    earlier = snapshot(TICKS[:120], **settings)
    later = snapshot(TICKS[120:], **settings)
    data, loss = join("A", earlier, later, in_partition, RULES._replace(grace=grace))
    assert loss is None
    assert body(data) == body(snapshot(TICKS, **settings))


def test_trackers_that_ran_side_by_side_are_a_loss():
    odd = TICKS[1::2]
    assert "overlap" in join("A", snapshot(TICKS[::2]), snapshot(odd), odd, RULES).loss


def test_a_loss_never_keeps_the_tracker_that_has_learned_less():
    later = snapshot(TICKS[10:])
    data, loss = join("A", snapshot(TICKS[:10]), later, None, RULES)
    assert "expired" in loss and data == later
