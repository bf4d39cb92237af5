"""Simulated streams, each of which a release learns up to the moment of an upgrade."""

from typing import NamedTuple

import numpy as np

from tests.support.markets import market

DAYS_AFTER = 6  # that each stream goes on for, at least
WEEKDAYS = "Mon Tue Wed Thu Fri"
EVERY_DAY = f"{WEEKDAYS} Sat Sun"
NEW_YORK = {"zone": "America/New_York"}
ALWAYS = {"hours": (0, 24), "shape": np.ones_like}
CLOSES = "daily closes"


class Stream(NamedTuple):
    ts: np.ndarray | None
    returns: np.ndarray
    stop: int  # the number of returns before the upgrade
    day_length: int  # the number of returns in each later day
    weekdays: str | None  # those that trade

    def part(self, start, end):
        """The arguments of `track` for these returns."""
        return self.returns[start:end], None if self.ts is None else self.ts[start:end]


def stream(*phases, seed, step=300, **options):
    """One market, seen in phases of (days, spacing). The upgrade is at the end of the last phase.

    A spacing is CLOSES, or a multiple of `step` in seconds. The last phase may end in mid-session.
    """
    total = sum(days for days, _ in phases)
    simulated = market(int(total) + 1 + DAYS_AFTER, step, seed, **options)
    per_day = len(simulated.ts) // len(simulated.daily_variances)
    ends = []
    first_day = 0
    for number, (days, spacing) in enumerate(phases, 1):
        length = per_day if spacing == CLOSES else spacing // step
        end = len(simulated.ts) if number == len(phases) else (first_day + days) * per_day
        ends.extend(range(first_day * per_day + length - 1, end, length))
        first_day += days
    returns = np.diff(np.cumsum(simulated.returns)[ends], prepend=0.0)
    stop = int(np.searchsorted(ends, round(total * per_day)))
    weekdays = EVERY_DAY if options.get("hours") == (0, 24) else WEEKDAYS
    return Stream(simulated.ts[ends], returns, stop, per_day // length, weekdays)


def trades(closes, days, seed):
    """Daily closes, then a trade about every 4 seconds. The buffer holds a third of a session."""
    regular = stream((closes, CLOSES), (days, 2), seed=seed, step=2)
    random = np.random.default_rng(seed)
    has_trade = random.random(len(regular.ts)) < 0.5
    has_trade[:closes] = True
    ends = np.flatnonzero(has_trade)
    bounce = 5e-5 * random.choice([-1.0, 1.0], len(ends))
    returns = np.diff(np.cumsum(regular.returns)[ends] + bounce, prepend=0.0)
    stop = int(np.searchsorted(ends, regular.stop))
    ts = regular.ts[ends].astype(float)
    ts[closes:] -= random.uniform(0.0, 2.0, len(ends) - closes).round(3)
    return Stream(ts, returns, stop, regular.day_length // 2, WEEKDAYS)


def with_first_return(source, r):
    """Release 2 started its model of days from the first daily return alone."""
    return source._replace(returns=np.append(r, source.returns[1:]))


def steady(seed):
    """Streams that keep one spacing."""
    return {
        "daily closes": stream((2500, CLOSES), seed=seed),
        "daily closes of a coin": stream((600, CLOSES), seed=seed, **ALWAYS),
        "bars in mid-session": stream((122.5, 300), seed=seed),
        "bars at a close": stream((123, 300), seed=seed),
        "bars at a Friday's close": stream((123, 300), seed=seed, start="2024-01-10"),
        "bars in summer time": stream((120, 300), seed=seed, **NEW_YORK),
        "bars just after a clock change": stream((55, 300), seed=seed, **NEW_YORK),
        "bars for 24 hours": stream((60.4, 300), seed=seed, **ALWAYS),
        "bars for under a day": stream((0.8, 300), seed=seed),
        "bars for under a week": stream((3, 300), seed=seed, start="2024-01-10"),
        "hourly bars": stream((150, 3600), seed=seed, hours=(9, 16)),
        "trades at a Friday's close": trades(0, 15, seed),
        "untimed": stream((2500, CLOSES), seed=seed)._replace(ts=None, weekdays=None),
    }


def changed(seed):
    """Streams whose spacing changed. After 26 days of bars, the buffer has no daily return left."""
    found = {
        "bars, then 5 closes": stream((60, 300), (5, CLOSES), seed=seed),
        "bars, then 60 closes": stream((60, 300), (60, CLOSES), seed=seed),
        "bars, then shorter bars": stream((70, 300), (2, 60), seed=seed, step=60),
        "hourly bars, then bars": stream((90, 3600), (4, 300), seed=seed, hours=(9, 16)),
        "closes, then 3 days of a coin": stream((750, CLOSES), (3, 300), seed=seed, **ALWAYS),
        "closes, then 10 days of a coin": stream((750, CLOSES), (10, 300), seed=seed, **ALWAYS),
    }
    for r in (0.0001, 0.05):
        for days in (0.1, 1, 5, 25.5, 30, 130):
            source = stream((750, CLOSES), (days, 300), seed=seed)
            found[f"closes from {r}, then {days} days of bars"] = with_first_return(source, r)
        for days in (0.2, 1, 2.5, 5, 30):
            source = trades(300, days, seed)
            found[f"closes from {r}, then {days} days of trades"] = with_first_return(source, r)
    return found
