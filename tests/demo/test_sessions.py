"""The demo's market with sessions."""

import numpy as np
import pytest

from voltrack.demo.sessions import (
    BARS,
    LOADINGS,
    RESULTS_SIZE,
    SYMBOLS,
    SessionMarket,
    scheduled_results,
)
from voltrack.engine import readings
from voltrack.engine.calendar import Calendar
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.kernels.limits import DAY, HOUR, MINUTE

NEVER = 2**62


def simulated(days):
    """The first symbol's bars, and the truth of each."""
    market = SessionMarket()
    ticks = market.advance(days * BARS, NEVER)
    return ticks[ticks.codes == 0], market.truth(SYMBOLS[0], np.arange(days * BARS) + 1)


def test_bars_come_each_minute_of_a_weekdays_session():
    bars, _ = simulated(11)
    assert np.is_busday(bars.times.astype("datetime64[us]").astype("datetime64[D]")).all()
    spacings, counts = np.unique(np.diff(bars.times), return_counts=True)
    night = 17 * HOUR + 31 * MINUTE
    assert spacings.tolist() == [MINUTE, night, night + 48 * HOUR]
    assert counts.tolist() == [11 * (BARS - 1), 8, 2]


def test_no_bar_is_in_the_future_and_none_is_skipped_while_waiting():
    times = simulated(2)[0].times
    market = SessionMarket()
    assert market.advance(1000, times[BARS] - 1).times.max() == times[BARS - 1]
    assert len(market.advance(1000, times[BARS] - 1)) == 0
    assert market.advance(1000, times[BARS]).times.tolist() == [times[BARS]] * len(SYMBOLS)


def test_the_truth_is_that_of_the_returns_and_of_their_ranges():
    bars, truth = simulated(1000)
    opens, highs, lows = (bars.ranges[name] for name in ("open", "high", "low"))
    assert (lows <= np.minimum(opens, bars.values)).all()
    assert (highs >= np.maximum(opens, bars.values)).all()
    z, spans = (x.reshape(-1, BARS) for x in [bars.values, highs - lows] / truth["volatility"])
    assert z.std() == pytest.approx(1.0, abs=0.01) and z[:, 0].std() == pytest.approx(1.0, abs=0.07)
    assert spans[:, 1:].mean() == pytest.approx(np.sqrt(8 / np.pi), rel=0.01)
    annual = bars.values.reshape(-1, BARS).sum(axis=1) * np.sqrt(261)
    assert np.std(annual / truth["daily_annualized_volatility"][::BARS]) == pytest.approx(1, 0.07)
    opening, noon, close = bars.values.reshape(-1, BARS)[:, [1, 200, -1]].std(axis=0)
    assert opening > 2 * noon and close > 1.5 * noon


def test_two_stocks_correlate_as_the_product_of_their_loadings():
    market = SessionMarket()
    returns = market.advance(100 * BARS, NEVER).values.reshape(-1, len(SYMBOLS))
    ticks = np.arange(100 * BARS) + 1
    volatilities = np.array([market.truth(symbol, ticks)["volatility"] for symbol in SYMBOLS])
    expected = np.outer(LOADINGS, LOADINGS)
    np.fill_diagonal(expected, 1.0)
    assert np.corrcoef(returns.T / volatilities) == pytest.approx(expected, abs=0.02)


def test_the_tracker_finds_the_days_volatility():
    bars, truth = simulated(250)
    summaries = Engine(ModelSettings()).learn(bars, summarise=True).summaries
    ratios = (readings.daily_annualized(summaries) / truth["daily_annualized_volatility"])[BARS:]
    assert np.median(ratios) == pytest.approx(1.0, abs=0.1)
    assert summaries["daily_scored"][-1] == 247 and summaries["shocks"][-1] == 0


@pytest.mark.parametrize(("column", "days_later"), [(0, 0), (1, 1)])
def test_results_move_the_price_at_the_scheduled_open_and_the_truth_holds_them(column, days_later):
    days = 2000
    market = SessionMarket(has_results=True)
    ticks = market.advance(days * BARS, NEVER)
    bars = ticks[ticks.codes == column]
    truth = market.truth(SYMBOLS[column], np.arange(days * BARS) + 1)
    dates = [event.time // DAY for event in scheduled_results() if event.symbol == SYMBOLS[column]]
    has_results = np.isin(bars.times[::BARS] // DAY - days_later, dates)
    assert has_results.sum() == days / 20

    opens = bars.values[::BARS]
    assert opens[has_results].std() > 4 * opens[~has_results].std()
    of_opens = opens / truth["volatility"][::BARS]
    annual = bars.values.reshape(-1, BARS).sum(axis=1) * np.sqrt(261)
    of_days = annual / truth["daily_annualized_volatility"][::BARS]
    for standardised in (of_opens, of_days):
        assert standardised[has_results].std() == pytest.approx(1.0, abs=0.2)
        assert standardised[~has_results].std() == pytest.approx(1.0, abs=0.05)


def test_the_demos_history_teaches_the_size_of_results_and_they_are_no_shocks():
    settings = ModelSettings(calendar=Calendar(scheduled_results()))
    sizes = []
    for seed in range(2):
        engine = Engine(settings)
        engine.learn(SessionMarket(seed, has_results=True).advance(265 * BARS, NEVER))
        last = engine.read(SYMBOLS).summaries
        assert last["shocks"].tolist() == [0] * len(SYMBOLS)
        usual_day = last["daily_variance"] - last["daily_scheduled_variance"]
        sizes += (last["next_event_variance"] / usual_day).tolist()
    # Each size is learned from 13 normal draws, so its own standard error is about 40%.
    assert RESULTS_SIZE / 3 < min(sizes) and max(sizes) < RESULTS_SIZE * 3
    assert np.mean(sizes) == pytest.approx(RESULTS_SIZE, rel=0.3)


@pytest.mark.parametrize("column", [0, 1])
def test_results_are_forecast_in_their_own_night_and_swell_no_other(column):
    market = SessionMarket(has_results=True)
    ticks = market.advance(265 * BARS, NEVER)
    engine = Engine(ModelSettings(calendar=Calendar(scheduled_results())))
    outcome = engine.learn(ticks[ticks.codes == column])
    truth = market.truth(SYMBOLS[column], np.arange(265) * BARS + 1)["volatility"]
    ratios = (np.sqrt(outcome.variances[::BARS]) / truth)[100:]
    assert 1 / 3 < ratios.min() and ratios.max() < 3
