"""The daily pattern in local time, and in slots of 5 minutes."""

import datetime as dt
import zoneinfo

import numpy as np
import pytest

from tests.support.markets import market
from voltrack import VolatilityTracker
from voltrack.kernels.ensemble.time.summer_time import CHANGES


def excess_loss(one):
    """Each day's mean QLIKE, over that of the true variances."""
    ratios = one.variances / VolatilityTracker().track(one.returns, one.ts).clip(1e-300)
    return np.bincount(one.day, ratios - np.log(ratios) - 1) / np.bincount(one.day)


def costs_of_changes(zone, days, **options):
    """For each change of the clocks, what it costs on that day and on the next four."""
    local = market(days, zone=zone, **options)
    steady = market(days, **options)
    cost = excess_loss(local)[1:] - excess_loss(steady)[1:]
    changes = local.day[1:][np.diff(local.ts - steady.ts) != 0]
    return np.array([cost[day - 1 : day + 4] for day in changes])


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("America/New_York", "2024-01-08"),
        ("Europe/Berlin", "2024-01-29"),
        ("Australia/Sydney", "2024-02-05"),
    ],
)
def test_a_session_follows_its_clocks_from_the_first_open(zone, start):
    costs = costs_of_changes(zone, 240, start=start)
    assert len(costs) == 2 and abs(costs).max() < 0.01


def test_a_calendar_that_is_not_known_is_followed_within_a_day():
    costs = costs_of_changes("America/Santiago", 60, start="2024-07-08")
    assert len(costs) == 1 and costs[0, 0] > 0.05 and abs(costs[0, 1:]).max() < 0.02


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/London"])
def test_with_no_open_the_first_change_takes_hours_and_the_second_no_time(zone):
    options = {"hours": (0, 24), "shape": lambda u: 1 + 6 * (abs(u - 0.4) < 0.08)}
    first, second = costs_of_changes(zone, 310, **options)
    assert first[0] > 0.02 and abs(first[1:]).max() < 0.01 and abs(second).max() < 0.01


@pytest.mark.parametrize("hours", [(9.5, 16), (0, 24)])
def test_a_market_with_no_summer_time_stays_as_it_is(hours):
    one = market(330, hours=hours)
    model = VolatilityTracker()
    for day in range(330):
        model.track(one.returns[one.day == day], one.ts[one.day == day])
        assert model._state["clock"]["summer"]["shift"] == 0


def test_the_calendars_are_those_of_the_time_zone_database():
    zones = [zoneinfo.ZoneInfo(z) for z in ("America/New_York", "Europe/Paris", "Australia/Sydney")]
    recent = [row for row in CHANGES.tolist() if 2009 <= 1970 + row[0] / 3.156e13 < 2026]
    assert len(recent) == 17 * 6
    for time, number, move in recent:
        before, after = (
            dt.datetime.fromtimestamp(time / 1e6 + hours * 3600, zones[number]).utcoffset()
            for hours in (-2, 2)
        )
        assert after - before == dt.timedelta(microseconds=move)


@pytest.mark.parametrize("step", [60, 300])
def test_scheduled_news_is_resolved_to_5_minutes(step):
    options = {"shape": lambda u: np.where(np.floor(78 * u) == 30, 9.0, 1.0)}
    markets = [market(120, step, seed, **options) for seed in range(8)]
    ratios = np.array([VolatilityTracker().track(m.returns, m.ts) / m.variances for m in markets])
    by_slot = ratios.reshape(8, 120, 78, -1)[:, -30:].mean(axis=(0, 1, 3))
    assert by_slot[28:33] == pytest.approx(1.0, abs=0.2)
