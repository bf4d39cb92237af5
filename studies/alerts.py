"""When the alert rules on symbols fire, and how soon they find a feed that has stopped.

promtool is too slow for years of minutes. So this module evaluates the rules in numpy, with the
numbers in alerts.yml. `check_with_promtool` runs the real rules on a shorter part of a series.
"""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from voltrack.batch.history import samples
from voltrack.engine.calendar import NO_CALENDAR, Calendar
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.figures.series import symbol_series
from voltrack.kernels.limits import DAY, HOUR, MINUTE, SECOND
from voltrack.kernels.numeric.jit import Bools, Floats, Ints

SPIKE = "VoltrackVolatilitySpike"
STALE = "VoltrackSymbolStale"
CHANGED = "VoltrackVolatilityChanged"
_FILE = Path(__file__).parents[1] / "deploy" / "prometheus" / "alerts.yml"
RULES = {
    rule["alert"]: rule
    for group in yaml.safe_load(_FILE.read_text("utf-8"))["groups"]
    for rule in group["rules"]
    if rule["alert"] in (SPIKE, STALE, CHANGED)
}
_SLOT = 15 * MINUTE  # of the trading hours; no return is overdue sooner than two of them
_DEATHS = 1000


class Firing(NamedTuple):
    """For each rule, whether it fires at each of `minutes`."""

    minutes: Ints
    rules: dict[str, Bools]


def _numbers(pattern: str, text: str) -> list[int]:
    if not (found := re.search(pattern, text)):
        raise ValueError(f"alerts.yml has changed: {text!r} does not match {pattern!r}")
    return [int(number) for number in found.groups()]


def _held(rule: str, condition: Bools) -> Bools:
    """Whether the condition has been true for the rule's `for`."""
    (hold,) = _numbers(r"^(\d+)m$", RULES[rule]["for"])
    at = np.arange(len(condition))
    return np.asarray(at - np.maximum.accumulate(np.where(condition, -1, at)) > hold)


def _spike(variances: Floats) -> Bools:
    """Returns whether the spike rule fires at each minute. The first minute is a whole hour."""
    pattern = r"(?s)> (\d+) \* avg_over_time\(.*\[(\d+)d:1h\]"
    factor, days = _numbers(pattern, RULES[SPIKE]["expr"])
    hourly = variances[::60]
    at = np.arange(len(variances))
    first = np.maximum(-((1440 * days - at) // 60), 0)
    end = at // 60 + 1
    sums, counts = (np.append(0, np.cumsum(x)) for x in (np.nan_to_num(hourly), hourly > 0.0))
    with np.errstate(invalid="ignore"):
        mean = (sums[end] - sums[first]) / (counts[end] - counts[first])
    return _held(SPIKE, variances > factor * mean)


def _changed(counts: Floats) -> Bools:
    (hours,) = _numbers(r"changes_total\[(\d+)h\]", RULES[CHANGED]["expr"])
    return _held(CHANGED, counts > counts[np.maximum(np.arange(len(counts)) - 60 * hours, 0)])


def _overdue(engine: Engine, minutes: Ints) -> Bools:
    """The stale rule's condition at these minutes, if no further return comes."""
    symbols = engine.symbols()
    condition = minutes > engine.read(symbols).details["stale_after"][0]
    ends, slots = np.unique(-(-minutes[condition] // _SLOT) * _SLOT, return_inverse=True)
    is_open = [engine.read(symbols, end).details["is_open"][0] for end in ends.tolist()]
    condition[condition] = np.array(is_open, bool)[slots]
    return np.asarray(condition)


def _stopping(
    ticks: TickBatch, stops: Ints, calendar: Calendar = NO_CALENDAR
) -> Iterator[tuple[int, Engine]]:
    """Yields each stop, with an engine that has learned the ticks up to and including it."""
    engine = Engine(ModelSettings(calendar=calendar))
    learned = 0
    for stop in stops.tolist():
        engine.learn(ticks[learned : stop + 1])
        learned = stop + 1
        yield stop, engine


def evaluate(ticks: TickBatch, calendar: Calendar = NO_CALENDAR) -> Firing:
    """The rules at every minute, on one symbol's ticks that each arrive at their event time."""
    engine = Engine(ModelSettings(calendar=calendar))
    times = []
    variances = [[np.nan]]
    changes = [[0]]
    for start in range(0, len(ticks), 50_000):
        outcome = engine.learn(ticks[start : start + 50_000], summarise=True)
        times.append(outcome.times)
        scheduled = outcome.summaries["daily_scheduled_variance"]
        variances.append((outcome.summaries["daily_variance"] - scheduled).tolist())
        changes.append(outcome.summaries["changes"].tolist())
    learned = np.concatenate(times)
    minutes = np.arange(learned[0] // HOUR * HOUR, learned[-1] + 1, MINUTE)
    latest = np.searchsorted(learned, minutes, "right")
    overdue = np.zeros(len(minutes), bool)
    silences = (np.diff(ticks.times) > 2 * _SLOT) & (ticks.times[:-1] >= learned[0])
    for stop, engine in _stopping(ticks, np.flatnonzero(silences), calendar):
        silent = slice(*np.searchsorted(minutes, ticks.times[stop : stop + 2]))
        overdue[silent] = _overdue(engine, minutes[silent])
    rules = {
        SPIKE: _spike(np.concatenate(variances)[latest]),
        STALE: _held(STALE, overdue),
        CHANGED: _changed(np.concatenate(changes)[latest]),
    }
    return Firing(minutes, rules)


def trading_days(ticks: TickBatch) -> int:
    """UTC dates with at least half of the median date's ticks."""
    counts = np.unique(ticks.times // DAY, return_counts=True)[1]
    return int((counts >= np.median(counts) / 2).sum())


def share_of_days(ticks: TickBatch, firing: Firing, rule: str) -> float:
    """Returns the number of UTC dates on which the rule fires, divided by the trading days."""
    return len(np.unique(firing.minutes[firing.rules[rule]] // DAY)) / trading_days(ticks)


def deaths_reported(ticks: TickBatch, count: int = _DEATHS) -> float:
    """The share of feeds, cut at a random tick in mid-session, that are reported within an hour.

    A tick is in mid-session if the hour after it has no gap of more than 15 minutes.
    """
    times = ticks.times
    closes = np.append(times[:-1][np.diff(times) > _SLOT], times[-1])
    candidates = np.flatnonzero(closes[np.searchsorted(closes, times)] >= times + HOUR)[1:]
    stops = np.sort(np.random.default_rng(0).choice(candidates, count, replace=False))
    hour = MINUTE * np.arange(1, 61)
    found = [
        _held(STALE, _overdue(engine, times[stop] // MINUTE * MINUTE + hour)).any()
        for stop, engine in _stopping(ticks, stops)
    ]
    return float(np.mean(found))


def _without_repeats(cells: list[str]) -> list[str]:
    """Drop each minute's sample that Prometheus would find by looking back up to four minutes.

    An instant selector then returns the same values. The spike rule decodes a week of samples at
    every evaluation, so it runs much faster.
    """
    thinned = []
    kept = 0
    for minute, cell in enumerate(cells):
        if minute == 0 or cell != cells[kept] or minute - kept == 5:
            kept = minute
        thinned.append(cell if kept == minute else "_")
    return thinned


def _input_series(ticks: TickBatch, start: int) -> Iterator[dict[str, str]]:
    """What would be scraped each minute. promtool's clock starts at 0, so times are moved."""
    pieces = list(samples(ticks, ModelSettings(), 60, lambda _: None, lambda _: None))
    summaries = np.concatenate([piece.summaries for piece in pieces])
    details = np.concatenate([piece.details for piece in pieces])
    before = ["_"] * (int(pieces[0].seconds[0] - start) // 60)
    for name, _, columns in symbol_series(summaries, details, headline=True):
        if any(f"voltrack_{name}" in rule["expr"] for rule in RULES.values()):
            column = columns[0][1] - start * name.endswith("timestamp_seconds")
            cells = [repr(value) if value == value else "_" for value in column.tolist()]
            if not any(f"voltrack_{name}[" in rule["expr"] for rule in RULES.values()):
                cells = _without_repeats(cells)
            yield {"series": f'voltrack_{name}{{symbol="A"}}', "values": " ".join(before + cells)}


def check_with_promtool(ticks: TickBatch, firing: Firing, promtool: str = "promtool") -> None:
    """Raise an AssertionError unless the real rules fire for as many minutes in each hour."""
    checks: list[dict[str, Any]] = []
    for rule, fires in firing.rules.items():
        alerts = f'ALERTS{{alertname="{rule}", alertstate="firing"}}'
        checks += [
            {
                "expr": f"sum(count_over_time({alerts}[59m30s])) or vector(0)",
                "eval_time": f"{end}m",
                "exp_samples": [{"labels": "{}", "value": int(fires[end - 59 : end + 1].sum())}],
            }
            for end in range(60, len(fires), 60)
        ]
    series = list(_input_series(ticks, int(firing.minutes[0]) // SECOND))
    test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    files = {
        "rules.yml": {"groups": [{"name": "symbols", "rules": list(RULES.values())}]},
        "test.yml": {"rule_files": ["rules.yml"], "evaluation_interval": "1m", "tests": [test]},
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_text(yaml.safe_dump(content), "utf-8")
        command = [promtool, "test", "rules", "test.yml"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise AssertionError(f"promtool disagrees:\n{(done.stdout + done.stderr)[:3000]}")
