"""Everything that the report says about a file, as data."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from voltrack import offline
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError
from voltrack.io.files.reader import FileContents
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.numeric.jit import Floats, Ints
from voltrack.offline.constancy import usual_bandwidth
from voltrack.offline.coverage import kupiec
from voltrack.offline.sample import check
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
    [(name, "i8") for name in ("symbol", "time", "ready")]
    + [(name, "f8") for name in ("return", "variance", "next_risk", "gain")]
)


@dataclass
class Finding:
    """One symbol. `rows` holds a `_ROW` for each return, and `last` the tracker's last summary."""

    symbol: str
    rows: Any
    last: Any
    studies: dict[str, Any] = dataclasses.field(default_factory=dict)
    refusals: dict[str, str] = dataclasses.field(default_factory=dict)

    @property
    def fitted_times(self) -> Ints:
        return np.asarray(self.rows["time"][-FITTED:])

    @property
    def value_at_risk(self) -> Floats:
        """At 1%, as forecast at the tick before. NaN during warm-up."""
        return np.append(np.nan, np.where(self.rows["ready"], self.rows["next_risk"], np.nan)[:-1])

    def backtest(self) -> dict[str, Any]:
        last, n = self.last, max(int(self.last["scored"]), 1)
        breaches = [
            {
                "level": level,
                "breaches": count,
                "rate": count / n,
                "pvalue": kupiec(count, n, level),
            }
            for level, count in zip(LEVELS, last["breaches"].tolist(), strict=True)
        ]
        losses = {"qlike": last["loss"] / n, "ewma_qlike": last["ewma_loss"] / n}
        return {"returns": int(last["scored"]), **losses, "value_at_risk": breaches}


@dataclass
class Findings:
    """What the report says about a whole file."""

    description: str
    warnings: list[str]
    symbols: list[Finding]


def _tracked(
    ticks: TickBatch, settings: ModelSettings, warn: Callable[[str], object]
) -> list[Finding]:
    pieces = []
    last: dict[int, Any] = {}
    for symbols, outcome in outcomes(ticks, settings, warn, lambda _: None):
        after = outcome.summaries
        columns = [symbols, outcome.times, after["ready"], outcome.returns, outcome.variances]
        columns += [after["value_at_risk"][:, 0], after["ewma_loss"] - after["loss"]]
        pieces.append(np.rec.fromarrays(columns, dtype=_ROW))
        newest = dict(zip(symbols.tolist(), range(len(symbols)), strict=True))
        last |= {code: after[i].copy() for code, i in newest.items()}
    rows = np.concatenate(pieces)
    return [
        Finding(name, rows[rows["symbol"] == code], last.get(code))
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

    for finding in _tracked(ticks, settings, warn):
        returns = finding.rows["return"][-FITTED:]
        try:
            check(returns, _FEWEST_PARAMETERS)
        except InputError as error:
            if len(ticks.symbols) == 1:
                raise
            warn(f"left out {finding.symbol!r}: {error}")
            on_steps(STEPS)
            continue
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
