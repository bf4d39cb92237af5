"""The advice to sample with bars comes only where it is true, and where bars would help."""

import numpy as np
import pytest

from voltrack.batch.track import outcomes
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.service.health.advice_log import AdviceLog

ROWS = np.arange(1000)


def ticks_of(seconds, moves):
    prices = 100 * np.exp((np.random.default_rng(5).normal(0, 0.001, 1000) * moves).cumsum())
    times = (1_700_000_000 + seconds * ROWS) * SECOND if seconds else NO_TIME
    return TickBatch.of(["A"], 0, times, prices, True)


def advised(lines):
    return [line.rpartition(" ")[2] for line in lines if "are zero" in line]


@pytest.mark.parametrize(
    ("seconds", "moves", "bars"),
    [
        (1, ROWS % 4 == 0, ["1m"]),
        (60, ROWS % 4 == 0, ["5m"]),
        (86_400, ROWS % 4 == 0, []),
        (None, ROWS % 4 == 0, []),
        (1, ROWS > 120, []),
        (1, ROWS < 0, []),
    ],
    ids=["trades", "minutes", "days", "no times", "a stale start", "no moves"],
)
def test_a_file_and_a_stream_get_the_same_advice(seconds, moves, bars, caplog):
    ticks = ticks_of(seconds, moves)
    said = []
    list(outcomes(ticks, ModelSettings(), said.append, lambda _: None))
    engine = Engine(ModelSettings())
    advice = AdviceLog()
    for row in range(400):
        advice.add(ticks[row : row + 1], engine.learn(ticks[row : row + 1]))
    assert advised(said) == advised(caplog.messages) == bars


def test_the_advised_bar_helps():
    ticks = ticks_of(60, ROWS % 4 == 0)
    said = []
    ((_, outcome),) = outcomes(ticks, ModelSettings(bar=300 * SECOND), said.append, lambda _: None)
    assert not advised(said) and (outcome.returns != 0).mean() > 0.9
