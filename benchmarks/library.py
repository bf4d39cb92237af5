"""The library beside river, arch and scivol."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
import scivol
from arch import arch_model
from river import linear_model, stats

from benchmarks.timing import Row, costs_at_most, faster, medians, seconds
from voltrack import RecursiveTVARCH, TrackerBank, TwoStepTVGARCH, VolatilityTracker, offline
from voltrack.kernels.ensemble.mixture import STEPS, TOLERANCE
from voltrack.kernels.ensemble.tracker import workspace
from voltrack.kernels.fitting.likelihood import Model
from voltrack.kernels.fitting.qmle import Search
from voltrack.kernels.fitting.refit import QMLE, Plan, refit
from voltrack.kernels.fitting.window import FLAT
from voltrack.offline import garch
from voltrack.offline.likelihood import Likelihood

RETURNS = offline.simulate(22_000, 0.02, 0.08, 0.9, dof=8).returns
WARM, TICKS = RETURNS[:2000], RETURNS[2000:].tolist()
SAMPLES = RETURNS.reshape(-1, 1000)


def _estimator(kind: Any) -> float:
    model = kind()
    model.track(WARM)

    def run() -> None:
        for r in TICKS:
            model.predict_one()
            model.learn_one(r)

    return seconds(run) / len(TICKS)


def _on_bars(with_ranges: bool) -> float:
    """With the times of 5-minute bars, which bring in the clock and the day."""
    model, seconds_at = VolatilityTracker(), 300.0 * np.arange(len(RETURNS))
    model.track(WARM, seconds_at[:2000])
    rows = [{"ts": ts} for ts in seconds_at[2000:].tolist()]
    for x, r in zip(rows, TICKS if with_ranges else (), strict=False):
        x |= {"open_return": 0.0, "high_return": max(r, 0) + 0.3, "low_return": min(r, 0) - 0.3}
    return _predict_and_learn(model, rows)


def _predict_and_learn(model: Any, rows: list[dict[str, float]]) -> float:
    def run() -> None:
        for x, r in zip(rows, TICKS, strict=True):
            model.predict_one(x)
            model.learn_one(x, r)

    return seconds(run) / len(TICKS)


def _ewvar() -> float:
    variance = stats.EWVar(0.06)

    def run() -> None:
        for r in TICKS:
            variance.get()
            variance.update(r)

    return seconds(run) / len(TICKS)


def _regression() -> float:
    rows = [{"a": r, "b": -0.5 * r} for r in TICKS]
    return _predict_and_learn(linear_model.LinearRegression(), rows)


def _arch_appending() -> float:
    model, ticks = arch_model(WARM[:1000], mean="Zero"), iter(TICKS)
    params = model.fit(disp="off").params
    return seconds(lambda: (model.append(next(ticks)), model.forecast(params)), 50)


def _arch_refitting() -> None:
    """On a window of 1,000, each fit starting from the one before."""
    params = None
    for end in range(1000, 8000, 50):
        model = arch_model(RETURNS[end - 1000 : end], mean="Zero")
        params = model.fit(disp="off", starting_values=params, show_warning=False).params


def _scivol(returns: Any) -> Any:
    return (scivol.GARCH(1, 1) + scivol.Normal()).fit(returns)


def _each_sample(fit: Callable[[Any], object]) -> float:
    return seconds(lambda: [fit(sample) for sample in SAMPLES]) / len(SAMPLES)


@numba.njit
def _refit_along(work: Any, returns: Any, model: Any, plan: Any, search: Any, out: Any) -> None:
    """Row i + 1 of `out` gets the fit to the 1,000 returns from 50 i on, started at row i."""
    errors, variance = np.zeros(3), np.zeros(1)
    for i in range(len(out) - 1):
        out[i + 1] = out[i]
        refit(work, returns, 1000 + 50 * i, model, plan, search, out[i + 1], errors, variance)


def _warm_refits() -> tuple[float, Any]:
    """The kernel and the tolerance of the tracker's refits, with standard errors."""
    model, plan = Model(1, 1, False, 0.0), Plan(QMLE, 1000, FLAT, 0, True)
    search, thetas = Search(STEPS, TOLERANCE, 0.0, 0.0, 0.0), np.zeros((422, 3))
    took = seconds(lambda: _refit_along(workspace(), RETURNS, model, plan, search, thetas), 10)
    return took / 421, thetas[1:]


def _shortfall(thetas: Any) -> float:
    """Mean log-likelihood by which warm refits stop short of the maximum, with their presample."""
    gaps = []
    for i, theta in enumerate(thetas):
        y = RETURNS[50 * i : 50 * i + 1000] ** 2
        start, starts = float(y[:20].mean()), np.array([theta])
        best = garch.minimise(y, Model(1, 1, False, 0.0), starts, start)[1]
        gaps.append(best - Likelihood(np.sqrt(y), 1, 1, presample=start).filter(theta).loglik)
    return float(np.mean(gaps))


def _two_step_refit() -> float:
    """Both regressions, then QMLE to convergence, and the 50 ticks before it."""
    model = TwoStepTVGARCH(window=1000, kernel="flat")
    model.track(WARM)
    return seconds(lambda: model.track(RETURNS[2000:])) / (len(TICKS) / 50)


def warm_bank(symbols: int, threads: int = 1) -> Callable[[], float]:
    """Gives a measure of the seconds a tick takes. Refits fall at different ticks, as when live."""
    bank, generator = TrackerBank(threads=threads), np.random.default_rng(0)
    names = [f"S{i}" for i in range(symbols)]
    for i, name in enumerate(names):
        start, n = generator.integers(19_000), 2000 + i % 50
        bank.track([name] * n, RETURNS[start : start + n])
    batch = names * (10_000 // symbols)

    def measure() -> float:
        draws = iter(generator.standard_normal((50, len(batch))))
        return seconds(lambda: bank.track(batch, next(draws)), 50) / len(batch)

    return measure


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    ours, theirs = medians(lambda: _estimator(RecursiveTVARCH), _ewvar)
    yield costs_at_most("`RecursiveTVARCH`, predict and learn", ours, "river `EWVar`", theirs, 5)

    ours, river, arch = medians(lambda: _estimator(VolatilityTracker), _regression, _arch_appending)
    work = "`VolatilityTracker`, the same, with refits"
    yield costs_at_most(work, ours, "river `LinearRegression`", river, 1)
    yield faster("The same", ours, "arch `append` and `forecast`", arch, 100)

    timed, ranged, river = medians(lambda: _on_bars(False), lambda: _on_bars(True), _regression)
    for work, ours in (("The same, with times", timed), ("With times and ranges", ranged)):
        yield costs_at_most(work, ours, "river `LinearRegression`", river, 1)

    ours, theirs = medians(
        lambda: seconds(lambda: VolatilityTracker().track(RETURNS[:8000]), 10),
        lambda: seconds(_arch_refitting),
    )
    yield faster("`track`, 8,000 returns", ours, "arch, warm refits every 50", theirs, 50)

    cold, warm, two_step, theirs = medians(
        lambda: _each_sample(offline.fit_garch),
        lambda: _warm_refits()[0],
        _two_step_refit,
        lambda: _each_sample(_scivol),
    )
    for sample in SAMPLES:
        rival = Likelihood(sample, 1, 1).filter(np.asarray(_scivol(sample).params)).loglik
        if offline.fit_garch(sample).loglik < rival - 1e-8:
            raise SystemExit("scivol found a higher likelihood")
    yield faster("`fit_garch`, cold, 1,000 returns", cold, "scivol", theirs, 10)
    work = f"A warm GARCH(1,1) refit, {_shortfall(_warm_refits()[1]):.2f} short in log-likelihood"
    yield faster(work, warm, "scivol", theirs, 100)
    yield faster("A whole refit of `TwoStepTVGARCH`", two_step, "scivol", theirs, None)

    two, one = medians(warm_bank(1000, threads=2), warm_bank(1000))
    yield faster("The bank's tick, 1,000 symbols, two threads", two, "one thread", one, 1.6)

    many, few = medians(warm_bank(10_000), warm_bank(100), rounds=5)
    yield costs_at_most("The bank's tick, 10,000 symbols", many, "100 symbols", few, 2)

    young, old = VolatilityTracker(), VolatilityTracker()
    young.track(WARM)
    old.track(np.tile(RETURNS, 500))
    late, early = medians(
        *(lambda m=m: seconds(lambda: m.track(RETURNS)) / len(RETURNS) for m in (old, young))
    )
    yield costs_at_most("A tick after 11 million", late, "a tick after 2,000", early, 1.1)
