"""Scheduled news: what is learned from it, and the forecasts before and after it."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.naive.sizes import mean_size
from tests.support.events import DAY, batch, columns_with, date_of, engine_with
from tests.support.markets import at_closes, market, sampled
from voltrack import InputError, TrackerBank, VolatilityTracker

BARS = 78
A_DAY = 1e-4


def daily(days, seed=0):
    one = market(days, 1800, seed, spread=0)
    return sampled(one, at_closes(one))


def with_moves(returns, rows, size):
    """Each of these returns becomes a move of `size` usual days of variance, up or down."""
    returns = returns.copy()
    returns[rows] = np.sqrt(size * A_DAY) * np.resize([1, -1], len(rows))
    return returns


def scheduled(events, ts=(), returns=()):
    model = VolatilityTracker()
    for event in events:
        model.schedule(*event)
    model.track(returns, ts)
    return model


def test_each_days_size_is_that_of_the_slow_reference():
    ts, returns = daily(900)
    rows = np.arange(100, 880, 40)
    returns[rows + 1] *= 3
    columns = columns_with([(date_of(ts[row]), "earnings") for row in rows], ts, returns)
    for offset in (0, 1):
        added = columns["daily_scheduled_variance"][rows + offset - 1]
        usual = columns["variance"][rows + offset] - added
        ratios = returns[rows + offset] ** 2 / usual
        expected = [mean_size(ratios[:count]) for count in range(len(rows))]
        assert added / usual == pytest.approx(expected, rel=0.12)  # a weekday has a factor too
        assert np.median(added / usual / expected) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("late", [0, 1], ids=["that_day", "the_next"])
@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Tokyo", "America/New_York"])
def test_it_learns_on_which_day_a_dates_move_comes(late, zone):
    ts, returns = daily(1500)
    dates = [date_of(time) for time in ts]
    if zone:  # the returns bear a midnight, and not the time of the close
        ts = pd.DatetimeIndex(dates).tz_localize(zone).as_unit("s").astype(int).to_numpy()
    rows = np.arange(100, 1480, 63)
    returns = with_moves(returns, rows + late, 16)
    columns = columns_with([(dates[row], "earnings") for row in rows], ts, returns)

    recent = rows[-8:]
    assert columns["variance"][recent + late].mean() == pytest.approx(16 * A_DAY, rel=0.35)
    for other in (1 - late, -1, 2, 5):
        assert columns["variance"][recent + other].mean() < 1.6 * A_DAY
    assert columns["shocks"][-1] == columns["changes"][-1] == 0


@pytest.mark.parametrize("is_daily", [True, False], ids=["daily", "bars"])
def test_an_event_that_does_nothing_soon_costs_nothing(is_daily):
    ts, returns = daily(1300) if is_daily else market(400, spread=0)[:2]
    rows = np.arange(100, len(ts) - 50, 40 if is_daily else 20 * BARS) + 40
    when = date_of if is_daily else lambda time: time - 300
    variances = columns_with([(when(ts[row]), "nothing") for row in rows], ts, returns)["variance"]
    ratios = (variances / columns_with([], ts, returns)["variance"])[rows]
    costs = np.log(ratios) + 1 / ratios - 1  # in QLIKE, of the return at each event
    assert costs[0] > 0.8 and costs[-5:].mean() < 0.1


def test_kinds_are_learned_apart_and_their_spelling_does_not_matter():
    ts, returns = daily(1500)
    large = np.arange(100, 1480, 60)
    events = [(date_of(ts[row]), ["Big  News", "big news"][row % 7 % 2]) for row in large]
    events += [(date_of(ts[row + 30]), "small") for row in large[:-1]]
    columns = columns_with(events, ts, with_moves(returns, large, 16))
    assert columns["variance"][large[-1]] > 5 * columns["variance"][large[-2] + 30]
    assert columns["next_event_kind"][[large[-1] - 1, large[-1] - 35]].tolist() == [
        "big news",
        "small",
    ]


def test_every_horizon_that_holds_the_event_includes_it():
    ts, returns = daily(300)  # the last is a Friday
    wednesday = ts[-1] + 5 * DAY
    plain = scheduled([], ts, returns)
    model = scheduled([], ts, returns)
    model.schedule(wednesday - 3600, "fomc")

    added = np.subtract(model.forecast_days(10), plain.forecast_days(10))
    assert np.flatnonzero(added).tolist() == [2]
    assert model.forecast(10) == model.forecast_days(10)
    assert model.value_at_risk(days=2) == plain.value_at_risk(days=2)
    assert model.value_at_risk(days=10) > 1.15 * plain.value_at_risk(days=10)
    assert model.value_at_risk(until=wednesday) == pytest.approx(model.value_at_risk(days=3))
    before = wednesday - 7200
    assert model.value_at_risk(until=before) == pytest.approx(plain.value_at_risk(until=before))
    extra = model.predict_one({"ts": wednesday}) - plain.predict_one({"ts": wednesday})
    assert extra == pytest.approx(added[2])

    columns = columns_with([(wednesday - 3600, "fomc")], ts, returns)
    assert columns["variance_10_days"][-1] == pytest.approx(sum(model.forecast_days(10)))
    assert columns["next_event_variance"][-1] == pytest.approx(added[2])
    assert columns["next_event_ts"][-1] == np.datetime64(int(wednesday - 3600), "s")


def test_on_bars_a_times_variance_falls_in_the_bars_after_it():
    one = market(300, spread=0)
    rows = np.arange(20, 299, 15) * BARS + 54  # the bar from 14:00 to 14:05
    returns = with_moves(one.returns, rows, 1)
    columns = columns_with([(one.ts[row] - 300, "fomc") for row in rows], one.ts, returns)
    plain = columns_with([], one.ts, one.returns)
    recent = rows[-6:]

    assert columns["variance"][recent].mean() == pytest.approx(A_DAY, rel=0.5)
    assert columns["value_at_risk_1pct"][recent - 1].mean() > 0.015
    for offset in (-1, -20, BARS):
        ratios = (columns["variance"] / plain["variance"])[recent + offset]
        assert ratios == pytest.approx(1, abs=0.35)
    day = columns["daily_variance"] / plain["daily_variance"]
    assert (day[recent - 1] > 1.6).all() and (day[recent - BARS - 1] < 1.2).all()
    assert (day[recent + BARS] < 1.2).all()
    assert columns["shocks"][-1] == columns["changes"][-1] - plain["changes"][-1] == 0


@pytest.mark.parametrize("night", [0, 1], ids=["before_the_open", "after_the_close"])
@pytest.mark.parametrize("daily_until", [0, 450], ids=["bars", "closes_then_bars"])
def test_on_bars_a_dates_variance_falls_in_the_right_night(night, daily_until):
    one = market(600, spread=0)
    days = np.arange(60, 598, 33)
    opens = (days + night) * BARS
    one = one._replace(returns=with_moves(one.returns, opens, 16))
    kept = at_closes(one) | (one.day >= daily_until)
    events = [(date_of(one.ts[day * BARS]), "earnings") for day in days]
    columns = columns_with(events, *sampled(one, kept))
    last = opens[-1] - np.count_nonzero(~kept)

    assert columns["variance"][last] == pytest.approx(16 * A_DAY, rel=0.5)
    assert columns["value_at_risk_1pct"][last - 1] > 0.07
    assert columns["daily_value_at_risk_1pct"][last - 1] > 0.07
    assert columns["variance"][last + (BARS if night == 0 else -BARS)] < 1.2 * A_DAY
    assert columns["daily_variance"][last + 2 * BARS] < 1.5 * A_DAY
    assert columns["shocks"][-1] == 0


def test_a_huge_first_move_is_no_shock_and_does_not_swell_the_weeks_after():
    ts, returns = daily(400)
    moved = with_moves(returns, [350], 900)
    columns = columns_with([(date_of(ts[350]), "earnings")], ts, moved)
    plain = columns_with([], ts, returns)
    assert columns["shocks"][-1] == 0 < columns_with([], ts, moved)["shocks"][-1]
    assert (columns["daily_variance"] / plain["daily_variance"])[352:].max() < 1.4


def test_events_change_nothing_before_they_are_near_or_without_times():
    ts, returns = daily(300)
    events = [(ts[-1] + 30 * DAY, "fomc"), (date_of(ts[0] - 40 * DAY), "earnings")]
    assert (
        scheduled(events).track(returns, ts).tolist() == scheduled([]).track(returns, ts).tolist()
    )
    assert scheduled(events).track(returns).tolist() == scheduled([]).track(returns).tolist()


ONE = market(40, 1800)
EVENTS = st.lists(
    st.tuples(
        st.integers(0, 60 * 24).map(lambda hour: ONE.ts[0] + 3600 * hour)
        | st.integers(0, 60).map(lambda day: date_of(ONE.ts[0] + DAY * day)),
        st.sampled_from(["a", "b", "closed"]),
    ),
    max_size=8,
)


@given(EVENTS, st.lists(st.integers(0, len(ONE.ts)), max_size=3), st.booleans())
def test_every_way_to_learn_gives_the_same_bits_wherever_a_save_falls(events, cuts, is_daily):
    ts, returns = sampled(ONE, at_closes(ONE) | (ONE.day > 30 * is_daily))
    whole = engine_with(events)
    expected = whole.learn(batch(ts, returns)).variances.tolist()
    assert np.isfinite(expected).all() and min(expected[1:]) > 0

    model = scheduled(events)
    bank = TrackerBank()
    for event in reversed(events):
        bank.schedule("?", *event)
    engine = engine_with(events)
    singly = []
    banked = []
    edges = [0, *sorted(cuts), len(ts)]
    for part in map(slice, edges, edges[1:]):
        for time, r in zip(ts[part], returns[part], strict=True):
            singly.append(model.predict_one({"ts": time}))
            model.learn_one({"ts": time}, r)
        banked += bank.track(["A"] * len(ts[part]), returns[part], ts[part]).tolist()
        engine.learn(batch(ts[part], returns[part]))
        model, bank = pickle.loads(pickle.dumps((model, bank)))
        if "A" in engine:  # an engine with no calendar goes on with the snapshot's events
            snapshot = engine.dump("A", {})
            engine = engine_with([])
            engine.load("A", snapshot)
    assert singly == banked == expected
    assert engine.dump("A", {}) == whole.dump("A", {})
    assert model.forecast(3)[0] == model.predict_one() == bank["A"].predict_one()


def test_a_bank_gives_each_symbol_the_events_that_match_it():
    ts, returns = daily(100)
    bank = TrackerBank()
    bank.schedule("EUR*", date_of(ts[-1] + 3 * DAY), "ecb")
    names = ["EURUSD", "XEUR", "A[1]"]
    bank.track(np.repeat(names, 100), np.tile(returns, 3), np.tile(ts, 3))
    usual = bank["XEUR"].predict_one()
    bank.schedule("A[1]", date_of(ts[-1] + 3 * DAY), "earnings")
    assert [bank[name].predict_one() > 4 * usual for name in names] == [True, False, True]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("soon", "earnings"), "when must be"),
        ((None, "earnings"), "when must be"),
        ((pd.NaT, "earnings"), "when must be"),
        ((dt.date(2025, 1, 1), " "), "kind must be"),
        ((dt.date(2025, 1, 1), "a\nb"), "kind must be"),
        ((dt.date(2025, 1, 1), "split"), "value of a split"),
        ((dt.date(2025, 1, 1), "dividend", 0.5), "voltrack.track"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        VolatilityTracker().schedule(*arguments)


@pytest.mark.parametrize("step", [5, 60])
@pytest.mark.parametrize("has_time", [False, True], ids=["date", "time"])
def test_news_that_does_not_come_leaves_the_level_and_the_nights_as_they_were(step, has_time):
    one = market(45, step, spread=0)
    starts = one.closes[[19, 26, 33]] + 1
    when = (lambda time: time + 3600) if has_time else date_of
    events = [(when(one.ts[start]), "nothing") for start in starts]
    found = columns_with(events, one.ts, one.returns)["variance"]
    ratios = found[1:] / columns_with([], one.ts, one.returns)["variance"][1:]
    assert ratios.min() > 0.25
    assert ratios[one.closes[40:-1]] == pytest.approx(1, abs=0.3)  # the last week's nights
