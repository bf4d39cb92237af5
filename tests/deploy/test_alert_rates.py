"""How often the rules fire on a simulated stock: a small version of benchmarks/alerts.py."""

import numpy as np
import pytest

from harness import needs
from studies import alerts
from tests.support import markets
from voltrack.engine.ticks import TickBatch


def ticks_of(market, returns, kept=slice(None)):
    return TickBatch.of(["A"], 0, (1e6 * market.ts).astype(np.int64), returns, False)[kept]


def test_nights_and_opens_are_quiet_and_a_dead_feed_is_found():
    market = markets.market(200, zone="America/New_York")
    ticks = ticks_of(market, market.returns, market.day % 25 != 24)  # with holidays
    firing = alerts.evaluate(ticks)
    assert alerts.share_of_days(ticks, firing, alerts.SPIKE) <= 0.03
    assert 7 / 192 <= alerts.share_of_days(ticks, firing, alerts.STALE) <= 1 / 15
    assert alerts.deaths_reported(ticks, 200) >= 0.95


def test_each_rule_fires_when_promtool_says_so():
    promtool = needs.program("promtool")
    market = markets.market(10, spread=0.0)  # the faults come after a whole week
    outage = (market.day == 6) & (np.arange(len(market.day)) % 78 // 26 == 1)
    ticks = ticks_of(market, market.returns * np.where(market.day >= 7, 5.0, 1.0), ~outage)
    firing = alerts.evaluate(ticks)
    for fires in firing.rules.values():
        after_a_week = fires[7 * 1440 :].astype(int)
        assert {1, -1} <= set(np.diff(after_a_week))  # each rule starts and ends
    alerts.check_with_promtool(ticks, firing, promtool)

    few = ticks[:200]
    wrong = alerts.evaluate(few)
    wrong.rules[alerts.STALE][100] ^= True
    with pytest.raises(AssertionError, match="promtool disagrees"):
        alerts.check_with_promtool(few, wrong, promtool)
