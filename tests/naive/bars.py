"""Bars and the lateness of ticks, from their definitions."""

import itertools
import math


def late(times, bar, grace):
    """Whether each tick's bar, or with no bars its time, ended `grace` before an earlier tick."""
    latest = -math.inf
    found = []
    for time in times:
        found.append((time // bar + 1) * bar <= latest - grace if bar else time < latest - grace)
        latest = max(latest, time)
    return found


def closed_bars(times, prices, bar, grace):
    """The end and the log return of each bar that has been closed, from the second on."""
    kept = [
        tick for *tick, no in zip(times, prices, late(times, bar, grace), strict=True) if not no
    ]
    closes = {(time // bar + 1) * bar: price for time, price in sorted(kept, key=lambda t: t[0])}
    ends = [end for end in closes if end <= max(times) - grace]
    return [(b, math.log(closes[b] / closes[a])) for a, b in itertools.pairwise(ends)]
