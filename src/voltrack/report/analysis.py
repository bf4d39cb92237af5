"""Everything that the report says about a file, as data."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from voltrack import offline
from voltrack.engine.figures import figures
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError
from voltrack.io.files.reader import FileContents
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.numeric.jit import Floats, Ints
from voltrack.offline.constancy import usual_bandwidth
from voltrack.offline.coverage import kupiec
from voltrack.offline.sample import check
from voltrack.report.days import SCORED, scored_days
from voltrack.report.track import outcomes

FITTED = 20_000  # the newest returns, which the fits and tests use
MOST_SYMBOLS = 100
_FEWEST_PARAMETERS = 10  # which asks for 100 returns

# By their names in the JSON. Each takes the returns and a seed.
_STUDIES: dict[str, Callable[[Floats, int], Any]] = {
    "garch": lambda r, seed: offline.fit_garch(r),
    "qmle_curves": lambda r, seed: offline.fit_curves(r, method="qmle"),
    "qmle_constancy": lambda r, seed: offline.constancy_test(r, seed=seed, method="qmle"),
    "two_step_curves": lambda r, seed: offline.fit_curves(
        r, bandwidth=usual_bandwidth(len(r)), seed=seed
    ),
    "two_step_constancy": lambda r, seed: offline.constancy_test(r, seed=seed),
    "beta_is_zero": lambda r, seed: offline.constancy_test(r, seed=seed, values={"beta_1": 0.0}),
    "tvarch_curves": lambda r, seed: offline.fit_curves(r, q=0),
    "atv_garch": lambda r, seed: offline.fit_atv_garch(r, order=[1] * 4),
    "stationarity": lambda r, seed: offline.stationarity_test(r, q=1),
}
STEPS = len(_STUDIES)

_ROW = np.dtype(
    [(name, "i8") for name in ("symbol", "position", "time", "ready", "days")]
    + [(name, "f8") for name in ("return", "variance", "next_risk", "gain", "daily_gain")]
)
_NEXT_DAY = (
    "daily_variance",
    "daily_annualized_volatility",
    "daily_value_at_risk_1pct",
    "daily_expected_shortfall_2_5pct",
)


@dataclass
class Finding:
    """One symbol. `rows` holds a `_ROW` for each return, and `last` the tracker's last summary.

    `days` has a row of `SCORED` for each day that was made from intraday returns.
    """

    symbol: str
    rows: Any
    last: Any
    is_from_prices: bool  # so its returns are known to be decimal
    days: Any = dataclasses.field(default_factory=lambda: np.zeros(0, SCORED))
    studies: dict[str, Any] = dataclasses.field(default_factory=dict)
    refusals: dict[str, str] = dataclasses.field(default_factory=dict)

    @property
    def fitted_times(self) -> Ints:
        return np.asarray(self.rows["time"][-FITTED:])

    @property
    def returns(self) -> Any:
        """A row of `SCORED` for each return. Its value at risk is at 1%, and NaN during warm-up."""
        rows = self.rows
        risk = np.append(np.nan, np.where(rows["ready"], rows["next_risk"], np.nan)[:-1])
        columns = [rows["time"], rows["return"], rows["variance"], risk, rows["gain"]]
        return np.rec.fromarrays(columns, dtype=SCORED)

    def next_day(self) -> dict[str, float]:
        """By the names of `track`'s columns, with NaN where there is no figure."""
        columns = figures(np.array([self.last]))
        return {name: columns[name].item() for name in _NEXT_DAY}

    def backtest(self) -> dict[str, Any]:
        return {"returns": int(self.last["scored"]), **self._scores("")}

    def daily_backtest(self) -> dict[str, Any] | None:
        days = int(self.last["daily_scored"])
        return {"days": days, **self._scores("daily_")} if days else None

    def _scores(self, prefix: str) -> dict[str, Any]:
        scored, counts, loss, ewma_loss = (
            self.last[prefix + name] for name in ("scored", "breaches", "loss", "ewma_loss")
        )
        n = max(int(scored), 1)
        breaches = [
            {
                "level": level,
                "breaches": count,
                "rate": count / n,
                "pvalue": kupiec(count, n, level),
            }
            for level, count in zip(LEVELS, counts.tolist(), strict=True)
        ]
        return {"qlike": loss / n, "ewma_qlike": ewma_loss / n, "value_at_risk": breaches}


@dataclass
class Findings:
    """What the report says about a whole file."""

    description: str
    warnings: list[str]
    symbols: list[Finding]


def _tracked(
    ticks: TickBatch, settings: ModelSettings, warn: Callable[[str], object]
) -> list[Finding]:
    pieces, start = [], 0
    last: dict[int, Any] = {}
    for symbols, outcome in outcomes(ticks, settings, warn, lambda _: None):
        after = outcome.summaries
        days = np.where(after["tick_is_day"], 0, after["daily_scored"])
        columns = [symbols, start + outcome.positions, outcome.times, after["ready"], days]
        columns += [outcome.returns, outcome.variances, after["value_at_risk"][:, 0]]
        columns += [after[f"{of}ewma_loss"] - after[f"{of}loss"] for of in ("", "daily_")]
        start += len(outcome.status)
        pieces.append(np.rec.fromarrays(columns, dtype=_ROW))
        newest = dict(zip(symbols.tolist(), range(len(symbols)), strict=True))
        last |= {code: after[i].copy() for code, i in newest.items()}
    rows = np.concatenate(pieces)
    is_from_prices = bool(ticks.is_price.all())
    return [
        Finding(name, rows[rows["symbol"] == code], last.get(code), is_from_prices)
        for code, name in enumerate(ticks.symbols)
    ]


def analyse(
    contents: FileContents,
    settings: ModelSettings,
    seed: int,
    tell: Callable[[str], object],
    on_steps: Callable[[int], object],
) -> Findings:
    """A symbol with too few returns is left out with a warning, unless all are."""
    ticks = contents.ticks
    if len(ticks.symbols) > MOST_SYMBOLS:
        raise InputError(f"a report holds at most {MOST_SYMBOLS} symbols: choose one with --symbol")
    findings = Findings(contents.description, list(contents.warnings), [])

    def warn(line: str) -> None:
        findings.warnings.append(line)
        tell(line)

    for code, finding in enumerate(_tracked(ticks, settings, warn)):
        returns = finding.rows["return"][-FITTED:]
        try:
            check(returns, _FEWEST_PARAMETERS)
        except InputError as error:
            if len(ticks.symbols) == 1:
                raise
            warn(f"left out {finding.symbol!r}: {error}")
            on_steps(STEPS)
            continue
        finding.days = scored_days(ticks, settings, code, finding.rows)
        for name, study in _STUDIES.items():
            try:
                finding.studies[name] = study(returns, seed)
            except InputError as error:
                finding.refusals[name] = str(error)
            on_steps(1)
        findings.symbols.append(finding)
    if not findings.symbols:
        raise InputError("no symbol has enough returns for a report")
    return findings
