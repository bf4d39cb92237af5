"""The switches of the table of contributions reach into the state, so they must follow it."""

import numpy as np
import pytest

from harness import needs
from studies.accuracy import data, switches, tracking
from voltrack.kernels.ensemble.members import NAMES
from voltrack.kernels.limits import NO_TIME


@pytest.fixture(scope="module")
def bars():
    """Most of a year, with a change of the clocks."""
    whole = data.read(needs.data("intraday/SPXUSD.csv.gz"))
    return data.Series(whole.name, whole.returns[:40_000], whole.times[:40_000])


def seen(bars, switch, read):
    """What `read` finds in the state, each time just before the switch is applied again."""
    found = []

    def watched(state):
        if state["ticks"]:
            found.append(read(state))
        switch(state)

    tracking.forecasts(bars, watched)
    return np.array(found)


def test_a_switch_that_does_nothing_changes_no_bit(bars):
    assert (tracking.forecasts(bars, lambda _: None) == tracking.forecasts(bars)).all()


def signal_to_noise(state):
    """How far the 5-minute slots are believed."""
    return state["clock"]["fine"]["signal"] / state["clock"]["fine"]["noise"]


EFFECTS = {
    "`burst`": lambda state: state["weights"][NAMES.index("burst")],
    "the correction": lambda state: state["correction"]["value"] - 1,
    "5-minute slots": signal_to_noise,
    "summer time": lambda state: state["clock"]["summer"]["shift"],
    "recent falls": lambda state: state["daily"]["regression"]["weights"][4],
    "learning their weights": lambda state: state["daily"]["regression"]["weights"][0],
}


@pytest.mark.parametrize("part", EFFECTS)
def test_a_part_that_is_left_out_stays_out(bars, part):
    switch = (switches.MIXTURE | switches.BAR | switches.DAY)[part]
    on, off = (abs(seen(bars, s, EFFECTS[part])).max() for s in (lambda _: None, switch))
    assert off < 1e-3 * on


def test_a_lone_shock_that_is_not_set_aside_lasts():
    returns = np.random.default_rng(0).standard_normal(530)
    returns[510] = 50.0
    series = data.Series("x", returns, np.full(530, NO_TIME))
    clipped = tracking.forecasts(series, switches.MIXTURE["setting a lone shock aside"])
    assert clipped[520] > 1.5 * tracking.forecasts(series)[520]


def test_without_the_days_of_the_week_a_quiet_weekend_gets_no_factor():
    dates = np.arange("2024-01-01", "2025-01-01", dtype="datetime64[D]")
    returns = np.random.default_rng(0).standard_normal(len(dates))
    returns[~np.is_busday(dates)] /= 2
    series = data.Series("x", returns, dates.astype("datetime64[us]").astype(np.int64))

    def factors(state):
        return state["daily"]["calendar"]["week"]["factor"].copy()

    assert seen(series, lambda _: None, factors)[-1].min() < 0.6
    assert (seen(series, switches.CALENDAR["the days of the week"], factors) == 1).all()


def test_without_missed_time_a_holiday_adds_no_variance():
    returns = np.random.default_rng(0).standard_normal(300)
    dates = np.busday_offset("2024-01-01", np.arange(303))

    def last_forecast(last_date, switch):
        times = np.append(dates[:299], last_date).astype("datetime64[us]").astype(np.int64)
        return tracking.forecasts(data.Series("x", returns, times), switch)[-1]

    switch = switches.CALENDAR["the days of the week, and missed time"]
    assert last_forecast(dates[302], None) > 2 * last_forecast(dates[299], None)
    assert last_forecast(dates[302], switch) == last_forecast(dates[299], switch)
