"""Simulated intraday markets whose true variances are known."""

from typing import NamedTuple

import numpy as np
import pandas as pd

NIGHT_SHARE = 0.25


class Market(NamedTuple):
    ts: np.ndarray  # epoch seconds, at each return's end
    returns: np.ndarray
    variances: np.ndarray
    day: np.ndarray  # the number of each return's day
    daily_variances: np.ndarray  # by day

    @property
    def closes(self):
        """The position of each day's last return."""
        return np.append(np.flatnonzero(np.diff(self.day)), len(self.day) - 1)


def u_shape(u):
    """Variance through a session, with u from 0 to 1."""
    return 1 + 6 * np.exp(-12 * u) + 2 * np.exp(-12 * (1 - u))


def market(days, step=300, seed=0, start="2024-01-08", zone="UTC", hours=(9.5, 16), **options):
    """Weekday sessions with nights or, with hours=(0, 24), trading that never stops.

    A day's variance is 1e-4 times a slow log-normal level, whose spread is `spread`.
    """
    random = np.random.default_rng(seed)
    is_open_always = hours == (0, 24)
    dates = pd.date_range(start, periods=days, freq="D" if is_open_always else "B")
    seconds = np.arange(3600 * hours[0] + step, 3600 * hours[1] + 1, step)
    noons = (dates + pd.Timedelta("12h")).tz_localize(zone).as_unit("s").astype(int).to_numpy()
    shares = options.get("shape", u_shape)((np.arange(len(seconds)) + 0.5) / len(seconds))
    night = 0.0 if is_open_always else NIGHT_SHARE
    shares = shares / shares.sum() * (1 - night)
    shares[0] += night
    level = np.zeros(days)
    spread = options.get("spread", 0.3)
    for day in range(1, days):
        level[day] = 0.98 * level[day - 1] + 0.2 * spread * random.standard_normal()
    daily = 1e-4 * np.exp(level)
    variances = np.outer(daily, shares).ravel()
    return Market(
        (noons[:, None] - 12 * 3600 + seconds).ravel(),
        np.sqrt(variances) * random.standard_normal(len(variances)),
        variances,
        np.repeat(np.arange(days), len(seconds)),
        daily,
    )


def bars(variances, seed=0, steps=50):
    """For Brownian bars of these variances: the returns, and their opens, highs and lows."""
    moves = np.random.default_rng(seed).standard_normal((len(variances), steps))
    paths = np.cumsum(moves * np.sqrt(variances[:, None] / steps), axis=1)
    return paths[:, -1], [paths[:, 0], paths.max(axis=1), paths.min(axis=1)]


def sampled(one, kept):
    """The times and returns of a feed that has only the market's ticks in the mask `kept`."""
    return one.ts[kept], np.diff(np.cumsum(one.returns)[kept], prepend=0.0)


def at_closes(one):
    """A mask of each day's last tick."""
    return np.isin(np.arange(len(one.ts)), one.closes)
