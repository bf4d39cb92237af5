import numpy as np

from voltrack import VolatilityTracker
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.figures.columns import figures


def columns_of(seconds, returns, **settings):
    """Returns the columns that `voltrack track` writes for these returns."""
    ticks = TickBatch.of(["A"], 0, np.rint(1e6 * seconds).astype(np.int64), returns, False)
    outcome = Engine(ModelSettings(**settings)).learn(ticks, summarise=True)
    return figures(outcome.summaries) | {"variance": outcome.variances}


def trained(seconds, returns, **settings):
    """Returns a tracker that has learned these returns."""
    model = VolatilityTracker(**settings)
    model.track(returns, seconds)
    return model
