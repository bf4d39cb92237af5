"""Simulations of the live curves' errors, and of the change alarm's false alarms and delays."""

import numpy as np
from numpy.typing import NDArray

from voltrack import VolatilityTracker, offline
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.ensemble.tracker import CHANGE
from voltrack.kernels.limits import NO_TIME

Floats = NDArray[np.float64]
N = 6000
FIRST = 2000
EVERY = 100
NOISES = {"Gaussian": None, "t(6)": 6}
USUAL = (0.05, 0.08, 0.87)
PERSISTENT = (0.02, 0.08, 0.90)

_U = np.arange(1, N + 1) / N
_WAVE = np.sin(2 * np.pi * _U)
DESIGNS = {
    name: np.column_stack(np.broadcast_arrays(_U, *curves)[1:])
    for name, curves in {
        "Constant": USUAL,
        "α moves, α + β = 0.92": (0.05, 0.1 + 0.06 * _WAVE, 0.82 - 0.06 * _WAVE),
        "ω triples midway": (np.where(_U > 0.5, 0.15, 0.05), 0.08, 0.87),
        "α moves, β = 0.5": (0.3, 0.15 + 0.1 * _WAVE, 0.5),
    }.items()
}


def simulate(thetas: Floats, dof: int | None, seed: int) -> Floats:
    """GARCH(1, 1) returns, with the parameters of each in a row of `thetas`."""
    return offline.simulate(len(thetas), *thetas.T, dof=dof, seed=seed).returns


def errors(thetas: Floats, dof: int | None, runs: int, seed: int) -> tuple[Floats, float]:
    """Returns each parameter's RMSE in `adaptive`, divided by its RMSE in a rolling GARCH.

    Also returns how often the 95% intervals of `adaptive` cover the truth.
    """
    ticks = np.arange(FIRST, N + 1, EVERY)
    rows = []
    for run in range(runs):
        returns = simulate(thetas, dof, seed + run)
        model = VolatilityTracker()
        model.track(returns[: FIRST - EVERY])
        for t in ticks:
            model.track(returns[t - EVERY : t])
            member = model.members["adaptive"]
            rolling = offline.fit_garch(returns[t - 1000 : t])
            rows.append(
                [list(d.values()) for d in (member.params, rolling.params, member.std_errors)]
            )
    ours, theirs, spread = np.array(rows).transpose(1, 0, 2)
    truth = np.tile(thetas[ticks - 1], (runs, 1))
    ratios = np.sqrt(((ours - truth) ** 2).mean(0) / ((theirs - truth) ** 2).mean(0))
    return ratios, float(np.mean(abs(ours - truth) < 1.96 * spread))


def all_errors(runs: int) -> dict[tuple[str, str], tuple[Floats, float]]:
    cases = [(design, noise) for design in DESIGNS for noise in NOISES]
    return {
        (design, noise): errors(DESIGNS[design], NOISES[noise], runs, 1000 * i)
        for i, (design, noise) in enumerate(cases)
    }


def alarms(returns: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Returns the number of the return that raised each alarm, from 1, and the directions."""
    ticks = TickBatch.of(["A"], 0, NO_TIME, returns, False)
    outcome = Engine(ModelSettings()).learn(ticks, summarise=True)
    at = np.flatnonzero(outcome.flags & CHANGE)
    return at + 1, outcome.summaries["change_direction"][at]


def false_alarms(theta: tuple[float, ...], dof: int | None, runs: int) -> float:
    """Returns the number of alarms in 10,000 returns whose parameters are constant."""
    thetas = np.tile(theta, (20_000, 1))
    return sum(len(alarms(simulate(thetas, dof, run))[0]) for run in range(runs)) / (2 * runs)


def delays(theta: tuple[float, ...], dof: int | None, factor: float, runs: int) -> Floats:
    """Returns each run's ticks from a step in omega until an alarm in the step's direction.

    The delay is infinite if no such alarm comes within 1,000 ticks.
    """
    found = []
    for run in range(runs):
        step = 3000 + run % 50  # at any place between two refits
        thetas = np.tile(theta, (step + 1000, 1))
        thetas[step:, 0] *= factor
        at, direction = alarms(simulate(thetas, dof, 10_000 + run))
        found.append(min(at[(at > step) & (direction * np.log(factor) > 0)] - step, default=np.inf))
    return np.array(found)
