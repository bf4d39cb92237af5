"""Simulated markets through an engine that has a calendar."""

import numpy as np

from voltrack.engine.calendar import Calendar, Event
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.figures.columns import figures

DAY = 86_400


def date_of(seconds):
    return np.datetime64(int(seconds), "s").astype("datetime64[D]").item()


def engine_with(events):
    """`events` are the arguments of `VolatilityTracker.schedule`."""
    calendar = Calendar(Event.at("*", *event) for event in events)
    return Engine(ModelSettings(calendar=calendar))


def batch(seconds, values, is_price=False):
    return TickBatch.of(["A"], 0, np.rint(np.asarray(seconds) * 1e6).astype(int), values, is_price)


def columns_with(events, seconds, values, is_price=False):
    outcome = engine_with(events).learn(batch(seconds, values, is_price), summarise=True)
    return figures(outcome.summaries) | {"return": outcome.returns, "variance": outcome.variances}
