"""When a symbol's next return is overdue, and whether it usually trades at a given time."""

import numpy as np
import pandas as pd
import pytest

from tests.support.markets import market
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import NO_TIME

STOCK = market(120, zone="America/New_York").ts


def at(text):
    return pd.Timestamp(text, tz="America/New_York").value // 1000


def fed(seconds, until):
    times = (1e6 * seconds).astype(np.int64)
    engine = Engine(ModelSettings())
    times = times[times <= at(until)]
    returns = np.random.default_rng(0).standard_normal(len(times))
    engine.learn(TickBatch.of(["A"], 0, times, returns, False))
    return engine


def overdue(seconds, until):
    return fed(seconds, until).read(["A"]).details["stale_after"][0]


def without(seconds, start, end):
    return seconds[(seconds * 1e6 <= at(start)) | (seconds * 1e6 > at(end))]


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ("2024-01-08 11:05", "2024-01-08 11:50"),  # on the first day
        ("2024-01-09 16:00", "2024-01-10 10:15"),  # the second night is known
        ("2024-01-19 16:00", "2024-01-22 10:15"),  # and so is the second weekend
        ("2024-02-20 12:20", "2024-02-20 13:05"),
        ("2024-02-20 15:30", "2024-02-21 09:45"),
        ("2024-03-11 16:00", "2024-03-12 10:15"),  # the clocks have just changed
    ],
)
def test_a_stock_is_overdue_after_45_minutes_of_its_session(last, expected):
    assert overdue(STOCK, last) == at(expected)


@pytest.mark.parametrize(
    "hole", [("2024-04-01 00:00", "2024-04-02 00:00"), ("2024-04-05 11:00", "2024-04-05 16:00")]
)
def test_a_holiday_or_an_outage_is_not_taken_for_the_usual_hours(hole):
    assert overdue(without(STOCK, *hole), "2024-04-08 12:00") == at("2024-04-08 12:45")


def test_a_new_break_is_learned_in_two_days():
    seconds = STOCK
    for day in ("2024-04-01", "2024-04-02"):
        seconds = without(seconds, f"{day} 12:00", f"{day} 13:00")
    assert overdue(seconds, "2024-04-03 12:00") == at("2024-04-03 13:45")


def test_longer_bars_are_overdue_when_two_are_missing():
    hours = STOCK[STOCK % 3600 == 0]
    days = market(120).ts[77::78]
    assert overdue(hours, "2024-04-08 11:00") == at("2024-04-08 13:00")
    assert overdue(days, "2024-04-04 12:00") == at("2024-04-08 12:00")


def test_whether_it_usually_trades_at_a_later_time():
    engine = fed(STOCK, "2024-04-03 12:00")
    times = {
        "03 15:00": True,
        "03 17:00": False,
        "04 09:20": False,
        "04 09:40": False,
        "04 10:05": True,
    }
    times |= {"06 12:00": False, "22 12:00": True}
    for time, expected in times.items():
        assert engine.read(["A"], at(f"2024-04-{time}")).details["is_open"][0] == expected, time


def test_with_no_times_nothing_is_overdue():
    engine = Engine(ModelSettings())
    engine.learn(TickBatch.of(["A"], 0, NO_TIME, [0.1, 0.2], False))
    assert engine.read(["A"]).details[["stale_after", "is_open"]].tolist() == [(NO_TIME, False)]


def test_longer_hours_are_learned_in_two_weeks():
    seconds = STOCK[(STOCK * 1e6 > at("2024-04-01")) | ((STOCK - 1) % 86_400 < 18 * 3600)]
    assert overdue(seconds, "2024-04-03 15:00") > at("2024-04-04")
    assert overdue(seconds, "2024-04-15 15:00") == at("2024-04-15 15:45")
