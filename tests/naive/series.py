"""Seeded returns that reach the tracker's different branches, and the slow tracker after each."""

import functools

from tests.naive.tracker import Tracker
from voltrack import offline


def _with_wrong_prints():
    returns = offline.simulate(430, 0.1, 0.1, 0.8, seed=2).returns
    # One in warm-up, one that is undone at once, and one with a second shock soon after.
    returns[[20, 170, 171, 310, 315]] = -300.0, 60.0, -60.0, -45.0, 30.0
    return returns


SERIES = {
    # Longer than the buffer, and it ends between two refits.
    "leverage": offline.simulate(2230, 4e-6, 0.04, 0.82, gamma=0.2, dof=8, seed=1).returns,
    "long_arch": offline.simulate(820, 0.3, [0.2, 0.15, 0.15, 0.1, 0.1], seed=1).returns,
    "wrong_prints": _with_wrong_prints(),
    "explosive": offline.simulate(620, 0.1, 0.25, 0.87, burn_in=0, seed=1).returns,
}


@functools.cache
def after(name):
    """Tests share it, so none may teach it more."""
    return Tracker(SERIES[name])
