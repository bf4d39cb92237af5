"""The series of the last whole day's return, against sums of the returns."""

import math

import numpy as np
import pytest

from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.figures.series import symbol_series
from voltrack.kernels.limits import DAY, HOUR, NO_TIME

MONDAY = int(np.datetime64("2024-01-08", "us").astype(np.int64))
WEEKDAYS = np.array([day for day in range(40) if day % 7 < 5])


def learn(engine, times, returns):
    engine.learn(TickBatch.of(["A"], np.zeros(len(times), int), times, returns, False))


def published(engine, now):
    _, summaries, details = engine.read(["A"], now)
    (series,) = (s for s in symbol_series(summaries, details, True) if s.name == "daily_return")
    return series.columns[0][1][0]


def test_on_daily_data_it_is_the_last_return():
    engine = Engine(ModelSettings())
    returns = np.random.default_rng(1).normal(0.0, 0.01, len(WEEKDAYS))
    returns[20] = 0.0
    times = MONDAY + WEEKDAYS * DAY
    learn(engine, times[:10], returns[:10])
    for i in range(10, len(times)):
        learn(engine, times[i : i + 1], returns[i : i + 1])
        assert published(engine, int(times[i])) == returns[i]


def test_on_intraday_data_it_is_the_sum_of_the_last_day_that_has_ended():
    engine = Engine(ModelSettings())
    returns = np.random.default_rng(2).normal(0.0, 0.003, (len(WEEKDAYS), 7))
    for i, day in enumerate(WEEKDAYS):
        midnight = MONDAY + int(day) * DAY
        times = midnight + np.arange(15, 22) * HOUR
        learn(engine, times[:3], returns[i, :3])
        at_noon = published(engine, midnight + 17 * HOUR)
        learn(engine, times[3:], returns[i, 3:])
        at_night = published(engine, midnight + 22 * HOUR)
        if i == 0:  # the first day may be only a part of a day
            assert math.isnan(at_noon) and math.isnan(at_night)
        else:
            assert at_night == pytest.approx(returns[i].sum())
        if i > 1:
            assert at_noon == pytest.approx(returns[i - 1].sum())


def test_it_does_not_exist_without_times():
    engine = Engine(ModelSettings())
    learn(engine, np.full(60, NO_TIME), np.full(60, 0.01))
    assert math.isnan(published(engine, MONDAY))
