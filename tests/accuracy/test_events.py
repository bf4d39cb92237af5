"""What a calendar must gain on real series: a small version of benchmarks/events.py."""

import pandas as pd

from harness import needs
from studies import events


def test_the_dates_of_results_help_and_dates_that_mean_nothing_cost_little():
    folder = needs.data("earnings.csv").parent
    true, shifted = (pd.DataFrame(events.results(folder, days, every=8)) for days in (0, 30))
    assert true.gain.median() < -0.05 and (true.gain < 0).mean() > 0.9
    assert true.window.mean() < 0.025 < 0.05 < true.window_before.mean()
    assert 0.0075 < true.other.mean() < 0.0135
    assert 0 < shifted.gain.median() < 0.005


def test_the_federal_reserves_decisions_help_on_bars():
    found = events.decisions(needs.data("fomc.csv").parent, "SPXUSD")
    assert found.days > 10 and found.on_those_days < -0.05 and found.overall < 0
