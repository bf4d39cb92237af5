"""The demo's market with sessions."""

import numpy as np
import pytest

from voltrack.demo.sessions import BARS, SYMBOLS, SessionMarket
from voltrack.engine import readings
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.kernels.limits import HOUR, MINUTE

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


def test_the_tracker_finds_the_days_volatility():
    bars, truth = simulated(250)
    summaries = Engine(ModelSettings()).learn(bars, summarise=True).summaries
    ratios = (readings.daily_annualized(summaries) / truth["daily_annualized_volatility"])[BARS:]
    assert np.median(ratios) == pytest.approx(1.0, abs=0.1)
    assert summaries["daily_scored"][-1] == 247 and summaries["shocks"][-1] == 0
