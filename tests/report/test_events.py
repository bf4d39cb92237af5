"""The report of a file that has a calendar."""

import csv
import io
import json

import numpy as np
import pytest

from tests.support.browser import chromium
from tests.support.commands import voltrack

pytestmark = pytest.mark.xdist_group("report")

DATES = np.busday_offset("2021-01-04", np.arange(420))
SPLIT = 250  # the position of its date
RESULTS = [*range(60, 400, 60), 410]


def write(folder, is_raw):
    """Write 400 prices and their events. Returns the arguments that name both files."""
    returns = 0.01 * np.random.default_rng(0).standard_normal(400)
    returns[RESULTS[:-1]] *= 3.0
    prices = 100.0 * np.exp(np.cumsum(returns))
    events = ["symbol,date,kind,value", *(f"A,{DATES[day]},<b>results," for day in RESULTS)]
    if is_raw:
        prices[:SPLIT] *= 4.0
        events.append(f"A,{DATES[SPLIT]},split,4")
    rows = [f"A,{date},{price}" for date, price in zip(DATES, prices, strict=False)]
    (folder / "A.csv").write_text("\n".join(["symbol,date,price", *rows]))
    (folder / "events.csv").write_text("\n".join(events))
    return folder / "A.csv", "--events", folder / "events.csv"


def as_json(*arguments):
    return json.loads(voltrack("report", *arguments, "--json").stdout)["symbols"]["A"]


def test_a_split_changes_neither_the_fits_nor_the_backtests(tmp_path):
    adjusted = as_json(*write(tmp_path, is_raw=False))
    arguments = write(tmp_path, is_raw=True)
    raw = as_json(*arguments)
    assert raw["shocks"] == 0
    assert raw["garch"]["params"] == pytest.approx(adjusted["garch"]["params"], rel=1e-3, abs=1e-8)
    for name in ("backtest", "daily_backtest"):
        assert raw[name]["qlike"] == pytest.approx(adjusted[name]["qlike"])
        for tests in ("value_at_risk", "expected_shortfall"):
            assert raw[name][tests][-1] == pytest.approx(adjusted[name][tests][-1], rel=1e-4)
    assert as_json(arguments[0])["shocks"] == 1


def test_the_next_event_is_that_of_track_and_its_kind_stays_text(tmp_path):
    arguments = write(tmp_path, is_raw=True)
    *_, last = csv.DictReader(io.StringIO(voltrack("track", *arguments).stdout))
    variance = float(last["next_event_variance"])
    days = variance / float(last["daily_variance"])
    assert as_json(*arguments)["next_event"] == {
        "kind": "<b>results",
        "ts": f"{DATES[410]}T00:00:00Z",
        "variance": variance,
        "usual_days": days,
    }
    assert as_json(arguments[0])["next_event"] is None

    out = tmp_path / "report.html"
    voltrack("report", *arguments, "-o", out)
    with chromium(out.as_uri()) as page:
        text = page.locator("li", has_text="scheduled event").inner_text()
        assert f"“<b>results”, on {DATES[410]}. " in text
        assert f"move of {100 * variance**0.5:.3g}%" in text and f"{days:.1f} usual days" in text
        assert page.locator("b").count() == 0
