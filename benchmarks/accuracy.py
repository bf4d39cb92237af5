"""Forecast loss beside four baselines, VaR coverage, and what each part contributes.

    python -m benchmarks.accuracy DATA

DATA holds series/*.csv and baselines.csv. Series that `arch` ships are scored too, against
baselines computed here.
"""

import argparse
import csv
import importlib
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from arch import arch_model
from numpy.typing import NDArray
from scipy import stats

from benchmarks.tables import table, verdict
from voltrack.engine.figures import figures
from voltrack.engine.pool import TrackerPool
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file
from voltrack.kernels.ensemble.members import MEMBERS
from voltrack.kernels.ensemble.summary import SUMMARY
from voltrack.kernels.limits import NO_TIME
from voltrack.offline.coverage import kupiec

Floats = NDArray[np.float64]
FIRST = 1000  # the first return that is scored
BASELINES = ("ewma", "garch", "gjr_t", "gjr_long")
WINS_NEEDED = (13, 11, 11, 10)


class Series(NamedTuple):
    name: str
    returns: Floats
    times: NDArray[np.int64]
    baselines: Floats


def qlike(returns: Floats, variances: Floats) -> float:
    return float(np.mean(np.log(variances[FIRST:]) + returns[FIRST:] ** 2 / variances[FIRST:]))


def load(folder: Path) -> list[Series]:
    with (folder / "baselines.csv").open() as file:
        rows = {Path(next(iter(row.values()))).stem: row for row in csv.DictReader(file)}
    series = []
    for path in sorted((folder / "series").glob("*.csv")):
        ticks = read_file(str(path), FileFormat()).ticks
        returns = np.diff(np.log(ticks.values)) if ticks.is_price[0] else ticks.values / 100
        baselines = np.array([float(rows[path.stem][name]) for name in BASELINES])
        series.append(Series(path.stem, returns, ticks.times[-len(returns) :], baselines))
    return series


def run(
    series: Series, change: Callable[[Any], None] = lambda _: None
) -> tuple[float, dict[str, Any]]:
    """The loss, and the figures after each return. `change` may alter the new tracker's state."""
    pool, n = TrackerPool(50, True, 1), len(series.returns)
    slots, summaries = np.full(n, pool.put(series.name)), np.zeros(n, SUMMARY)
    change(pool.view(series.name)[0])
    variances, _ = pool.learn(
        slots, series.returns.copy(), series.times.copy(), summaries=summaries
    )
    return qlike(series.returns, variances), figures(summaries)


def _without(*names: str) -> Callable[[Any], None]:
    def change(state: Any) -> None:
        kept = np.array([member.name not in names for member in MEMBERS])
        state["prior"] = state["weights"] = kept / kept.sum()

    return change


def _setting(field: str, value: float) -> Callable[[Any], None]:
    def change(state: Any) -> None:
        (state["clock"] if field.startswith("use") else state)[field] = value

    return change


PARTS = {f"`{member.name}`": _without(member.name) for member in MEMBERS} | {
    "both `absolute` members": _without("absolute_long", "absolute_short"),
    "all but the papers' three": _without(
        *{m.name for m in MEMBERS} - {"recursive", "kernel", "two_step"}
    ),
    "learned weights": _setting("mixing_rate", 0.0),
    "the ceiling on a shock": _setting("ceiling", 1e100),
    "time of day": _setting("use_slots", 0),
    "gaps": _setting("use_gaps", 0),
}


def _refitted(returns: Floats, window: int, **model: Any) -> Floats:
    """arch's forecasts, refitted every 50 returns and filtered in between."""
    scale, variances = 1.0 / returns[:FIRST].std(), np.full(len(returns), np.nan)
    for start in range(FIRST, len(returns), 50):
        past = scale * returns[max(start - window, 0) : start]
        fit = arch_model(past, mean="Zero", rescale=False, **model).fit(
            disp="off", show_warning=False
        )
        p, h, r = fit.params, fit.conditional_volatility[-1] ** 2, past[-1]
        for t in range(start, min(start + 50, len(returns))):
            h = (
                p["omega"]
                + (p["alpha[1]"] + p.get("gamma[1]", 0.0) * (r < 0)) * r * r
                + p["beta[1]"] * h
            )
            variances[t], r = h / scale**2, scale * returns[t]
    return variances


def shipped_with_arch() -> Iterator[Series]:
    for name, column in (
        ("sp500", "Adj Close"),
        ("nasdaq", "Adj Close"),
        ("wti", "DCOILWTICO"),
        ("vix", "vix"),
    ):
        prices = importlib.import_module(f"arch.data.{name}").load()[column].dropna().to_numpy()
        returns, ewma = np.diff(np.log(prices)), np.zeros(len(prices))
        for t, r in enumerate(returns):
            ewma[t + 1] = ewma[t] + max(0.06, 1 / (t + 1)) * (r * r - ewma[t])
        with warnings.catch_warnings(action="ignore"):
            fits = (
                _refitted(returns, 1000),
                _refitted(returns, 1000, o=1, dist="t"),
                _refitted(returns, 2500, o=1),
            )
        losses = np.array([qlike(returns, h) for h in (ewma[:-1], *fits)])
        yield Series(name, returns, np.full(len(returns), NO_TIME), losses)


def scores(series: Series) -> tuple[Floats, list[tuple[float, float]]]:
    """Loss minus each baseline's, and the rate and p-value of the 1% and the 5% VaR."""
    (loss, after), later = run(series), series.returns[FIRST:]
    breaches = {
        level: int((-later > after[f"value_at_risk_{level}pct"][FIRST - 1 : -1]).sum())
        for level in (1, 5)
    }
    tests = [(n / len(later), kupiec(n, len(later), level / 100)) for level, n in breaches.items()]
    return loss - series.baselines, tests


def _score_table(title: str, results: dict[str, Any]) -> None:
    rows = (
        [name, *(f"{d:+.3f}" if d < 0 else f"**{d:+.3f}**" for d in differences)]
        + [
            f"{rate:.2%} ({p:.2f})" if p >= 0.05 else f"**{rate:.2%} ({p:.3f})**"
            for rate, p in tests
        ]
        for name, (differences, tests) in results.items()
    )
    table(title, ("Series", *BASELINES, "1% VaR (p)", "5% VaR (p)"), rows)


def targets(results: dict[str, Any]) -> Iterator[tuple[object, ...]]:
    differences = np.array([d for d, _ in results.values()])
    for name, wins, needed in zip(BASELINES, (differences < 0).sum(0), WINS_NEEDED, strict=True):
        yield f"Series won against `{name}`", wins, needed, verdict(wins >= needed)
    median = np.median(differences[:, 1])
    yield "Median against `garch`", f"{median:.3f}", -0.025, verdict(median <= -0.025)
    for name, needed in (("spy_1m", -0.4), ("eurusd_5m", -0.08)):
        got = results[name][0][1]
        yield f"{name} against `garch`", f"{got:.3f}", needed, verdict(got <= needed)
    for i, level in enumerate((1, 5)):
        passes = sum(tests[i][1] >= 0.05 for _, tests in results.values())
        yield f"Series whose {level}% VaR passes", passes, 11, verdict(passes >= 11)


def _contributions(series: list[Series]) -> Iterator[tuple[object, ...]]:
    whole = np.array([run(one)[0] for one in series])
    for part, change in PARTS.items():
        cost = np.array([run(one, change)[0] for one in series]) - whole
        most = f"{cost.max():+.3f} ({series[cost.argmax()].name})"
        least = f"{cost.min():+.3f} ({series[cost.argmin()].name})"
        yield part, f"{np.median(cost):+.4f}", f"{stats.trim_mean(cost, 0.1):+.4f}", most, least


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    series = load(parser.parse_args().data)
    results = {one.name: scores(one) for one in series}
    _score_table("QLIKE minus each baseline's, and VaR breaches", results)
    table("Targets", ("Measure", "Result", "Target", ""), targets(results))
    header = ("Left out", "Median", "Mean without both extremes", "Largest", "Smallest")
    table("Rise in QLIKE when a part is left out", header, _contributions(series))
    _score_table(
        "Series that ship with arch", {one.name: scores(one) for one in shipped_with_arch()}
    )


if __name__ == "__main__":
    main()
