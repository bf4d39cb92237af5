"""The library beside river, arch and scivol.

python -m benchmarks.library [DATA]

`fit_garch` is timed on the daily series among the CSV files in DATA and its subfolders. Each has
the columns ts, and price or close. Without DATA it is timed on simulated returns alone.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import scivol
from arch import arch_model
from river import linear_model, stats

from benchmarks.timing import HEADER, Row, cost, in_turn, seconds, speed
from studies.tables import hardware, table
from voltrack import RecursiveTVARCH, TrackerBank, VolatilityTracker, offline
from voltrack.offline.likelihood import Likelihood

RETURNS = offline.simulate(22_000, 0.02, 0.08, 0.9, dof=8).returns
WARM = RETURNS[:2000]
TICKS = RETURNS[2000:].tolist()
WINDOW = 1000


def _estimator(kind: Any) -> float:
    model = kind()
    model.track(WARM)

    def run() -> None:
        for r in TICKS:
            model.predict_one()
            model.learn_one(r)

    return seconds(run) / len(TICKS)


def _on_bars(with_ranges: bool) -> float:
    """Time the tracker on 5-minute bars, so that its time-of-day and daily models run too."""
    model = VolatilityTracker()
    seconds_at = 300.0 * np.arange(len(RETURNS))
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
    model = arch_model(WARM[:1000], mean="Zero")
    ticks = iter(TICKS)
    params = model.fit(disp="off").params
    return seconds(lambda: (model.append(next(ticks)), model.forecast(params)), 50)


def _arch_refitting() -> None:
    """Refit `arch` on a window of 1,000 returns. Each fit starts from the previous estimate."""
    params = None
    for end in range(1000, 8000, 50):
        model = arch_model(RETURNS[end - 1000 : end], mean="Zero")
        params = model.fit(disp="off", starting_values=params, show_warning=False).params


def _scivol(returns: Any) -> Any:
    return (scivol.GARCH(1, 1) + scivol.Normal()).fit(returns)


def _daily_windows(data: Path) -> dict[str, Any]:
    """For each daily series, its percentage returns in windows that do not overlap."""
    found = {}
    for path in sorted([*data.glob("series/*.csv"), *data.glob("ohlc/*.csv")]):
        frame = pl.read_csv(path, infer_schema=False)
        name = next((name for name in ("price", "close") if name in frame.columns), None)
        if name and "ts" in frame.columns and frame["ts"].str.contains(r"^\d{4}-..-..$").all():
            returns = 100 * np.diff(np.log(frame[name].cast(float).to_numpy()))
            if len(returns) >= WINDOW:
                found[f"{path.parent.name}/{path.stem}"] = returns[len(returns) % WINDOW :].reshape(
                    -1, WINDOW
                )
    if not found:
        raise SystemExit(f"{data} holds no daily series of {WINDOW} returns")
    return found


def _each_window(fit: Callable[[Any], object], windows: Any, times: int) -> float:
    return seconds(lambda: [fit(window) for window in windows], times) / len(windows)


def _fit_rows(data: Path | None) -> Iterator[Row]:
    """Both libraries fit each window with no earlier estimate.

    Our fit must reach a likelihood as high as scivol's.
    """
    real = _daily_windows(data) if data else {}
    simulated = RETURNS.reshape(-1, WINDOW)
    for name, windows in {"simulated returns": simulated, **real}.items():
        for window in windows:
            theirs = Likelihood(window, 1, 1).filter(np.asarray(_scivol(window).params)).loglik
            if offline.fit_garch(window).loglik < theirs - 1e-8:
                raise SystemExit(f"scivol found a higher likelihood on {name}")

    def compare(what: str, windows: Any) -> Row:
        ours, theirs = in_turn(  # in turns of about one length, so that a pause hurts each alike
            partial(_each_window, offline.fit_garch, windows, 10),
            partial(_each_window, _scivol, windows, 1),
        )
        return speed(f"{what}, {len(windows)} windows", ours, "scivol", theirs)

    yield compare("`fit_garch`, cold, 1,000 simulated returns", simulated)
    if real:
        work = f"`fit_garch`, cold, 1,000 real daily returns of {len(real)} series"
        yield compare(work, np.concatenate(list(real.values())))
    for name, windows in real.items():
        yield compare(f"The same, {name} alone", windows)


def warm_bank(symbols: int, threads: int = 1) -> Callable[[], float]:
    """Returns a function that measures the seconds that one tick takes in a warm bank.

    The symbols refit at different ticks, as they do in a live service.
    """
    bank = TrackerBank(threads=threads)
    generator = np.random.default_rng(0)
    names = [f"S{i}" for i in range(symbols)]
    for i, name in enumerate(names):
        start = generator.integers(19_000)
        n = 2000 + i % 50
        bank.track([name] * n, RETURNS[start : start + n])
    batch = names * (10_000 // symbols)

    def measure() -> float:
        draws = iter(generator.standard_normal((50, len(batch))))
        return seconds(lambda: bank.track(batch, next(draws)), 50) / len(batch)

    return measure


def rows(data: Path | None = None) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    ours, theirs = in_turn(lambda: _estimator(RecursiveTVARCH), _ewvar)
    yield cost("`RecursiveTVARCH`, predict and learn", ours, "river `EWVar`", theirs)

    ours, river, arch = in_turn(lambda: _estimator(VolatilityTracker), _regression, _arch_appending)
    work = "`VolatilityTracker`, the same, with refits"
    yield cost(work, ours, "river `LinearRegression`", river)
    yield speed("The same", ours, "arch `append` and `forecast`", arch)

    timed, ranged, river = in_turn(lambda: _on_bars(False), lambda: _on_bars(True), _regression)
    for work, ours in (("The same, with times", timed), ("With times and ranges", ranged)):
        yield cost(work, ours, "river `LinearRegression`", river)

    ours, theirs = in_turn(
        lambda: seconds(lambda: VolatilityTracker().track(RETURNS[:8000]), 10),
        lambda: seconds(_arch_refitting),
    )
    yield speed("`track`, 8,000 returns", ours, "arch, warm refits every 50", theirs)

    yield from _fit_rows(data)

    two, one = in_turn(warm_bank(1000, threads=2), warm_bank(1000))
    yield speed("The bank's tick, 1,000 symbols, two threads", two, "one thread", one)

    many, few = in_turn(warm_bank(10_000), warm_bank(100), rounds=5)
    yield cost("The bank's tick, 10,000 symbols", many, "100 symbols", few)

    young = VolatilityTracker()
    old = VolatilityTracker()
    young.track(WARM)
    old.track(np.tile(RETURNS, 500))
    late, early = in_turn(
        *(lambda m=m: seconds(lambda: m.track(RETURNS)) / len(RETURNS) for m in (old, young))
    )
    yield cost("A tick after 11 million", late, "a tick after 2,000", early)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, metavar="DATA")
    folder = parser.parse_args().data
    print(hardware())
    table("The library", HEADER, rows(folder))
