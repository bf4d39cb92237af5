"""Everything that the report says about a file, as data."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from voltrack import offline
from voltrack.batch.track import outcomes
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError
from voltrack.figures.columns import figures
from voltrack.io.files.reader import FileContents
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.limits import DAY, NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints
from voltrack.offline.constancy import usual_bandwidth
from voltrack.offline.pattern import Pattern, daily_pattern
from voltrack.offline.sample import check
from voltrack.report.backtests import risk_tests
from voltrack.report.days import RISKS, SCORED, scored_days

FITTED = 20_000  # the newest returns, which the fits and tests use
MOST_SYMBOLS = 100
_PATTERN_SPAN = (
    60 * DAY
)  # that the daily pattern is estimated from, if the fitted returns span less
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

_CHANGES = ("changes", "change_direction", "change_tick")
_ROW = np.dtype(
    [(name, "i8") for name in ("symbol", "position", "time", "ready", "days")]
    + [(name, "i8") for name in _CHANGES]
    + [(name, "f8") for name in ("return", "variance", "gain", "daily_gain")]
    + [(name, "f8", len(LEVELS)) for name in RISKS]  # of the next return, if its variance is 1
)
_NEXT_DAY = (
    "daily_variance",
    "daily_annualized_volatility",
    "daily_value_at_risk_1pct",
    "daily_expected_shortfall_2_5pct",
)


class Alarm(NamedTuple):
    """A change alarm of the tracker. Both positions are in the symbol's returns, from 0."""

    direction: int  # 1 for a rise, and -1 for a fall
    start: int  # the change's likely first return
    rang: int


@dataclass
class Finding:
    """One symbol. `rows` holds a `_ROW` for each return, and `last` the tracker's last summary.

    `days` has a row of `SCORED` for each day that was made from intraday returns. `pattern` is what
    was taken out of the fitted returns, if anything.
    """

    symbol: str
    rows: Any
    last: Any
    is_from_prices: bool  # so its returns are known to be decimal
    days: Any = dataclasses.field(default_factory=lambda: np.zeros(0, SCORED))
    studies: dict[str, Any] = dataclasses.field(default_factory=dict)
    refusals: dict[str, str] = dataclasses.field(default_factory=dict)
    pattern: Pattern | None = None
    is_pattern_left_in: bool = False  # of intraday returns, as the settings asked

    @property
    def fitted_times(self) -> Ints:
        return np.asarray(self.rows["time"][-FITTED:])

    @property
    def returns(self) -> Any:
        """A row of `SCORED` for each return. Its risks are NaN during warm-up."""
        rows = self.rows
        out = np.zeros(len(self.rows), SCORED)
        for name in ("time", "return", "variance", "gain"):
            out[name] = rows[name]
        # Scaled by the forecast that was scored, which knew whether a gap had come.
        volatility = np.where(rows["ready"][:-1], np.sqrt(rows["variance"][1:]), np.nan)
        for name in RISKS:
            out[name][0] = np.nan
            out[name][1:] = rows[name][:-1] * volatility[:, None]
        return out

    @property
    def alarms(self) -> list[Alarm]:
        rows = self.rows
        return [
            Alarm(int(rows["change_direction"][i]), int(rows["change_tick"][i]) - 1, i)
            for i in np.flatnonzero(np.diff(rows["changes"], prepend=0) > 0).tolist()
        ]

    def next_day(self) -> dict[str, float]:
        """By the names of `track`'s columns, with NaN where there is no figure."""
        columns = figures(np.array([self.last]))
        return {name: columns[name].item() for name in _NEXT_DAY}

    def backtest(self) -> dict[str, Any]:
        return {"returns": int(self.last["scored"]), **self._scores("", self.returns)}

    def daily_backtest(self) -> dict[str, Any] | None:
        days = int(self.last["daily_scored"])
        rows = self.returns if self.last["tick_is_day"] else self.days
        return {"days": days, **self._scores("daily_", rows)} if days else None

    def _scores(self, prefix: str, rows: Any) -> dict[str, Any]:
        scored, counts, loss, ewma_loss = (
            self.last[prefix + name] for name in ("scored", "breaches", "loss", "ewma_loss")
        )
        n = max(int(scored), 1)
        tests = risk_tests(rows, counts.tolist(), n)
        return {"qlike": loss / n, "ewma_qlike": ewma_loss / n, **tests}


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
    start = 0
    last: dict[int, Any] = {}
    for symbols, outcome in outcomes(ticks, settings, warn, lambda _: None):
        after = outcome.summaries
        days = np.where(after["tick_is_day"], 0, after["daily_scored"])
        columns = [symbols, start + outcome.positions, outcome.times, after["ready"], days]
        columns += [*(after[name] for name in _CHANGES), outcome.returns, outcome.variances]
        columns += [after[f"{of}ewma_loss"] - after[f"{of}loss"] for of in ("", "daily_")]
        volatility = np.sqrt(np.where(after["ready"], after["variance"], np.nan))
        columns += [after[name] / volatility[:, None] for name in RISKS]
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


def _fitted_returns(finding: Finding, seasonal: bool) -> Floats:
    """The returns that the studies see. Notes in `finding` what was taken out of them."""
    returns = finding.rows["return"]
    times = finding.rows["time"]
    count = max(FITTED, int(np.sum(times > max(int(times[-1]) - _PATTERN_SPAN, NO_TIME))))
    pattern = daily_pattern(returns[-count:], times[-count:])
    if pattern is None or not seasonal:
        finding.is_pattern_left_in = pattern is not None
        return np.asarray(returns[-FITTED:])
    finding.pattern = pattern
    return np.asarray(returns[-FITTED:] / np.sqrt(pattern.factors[-FITTED:]))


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
        try:
            check(finding.rows["return"][-FITTED:], _FEWEST_PARAMETERS)
        except InputError as error:
            if len(ticks.symbols) == 1:
                raise
            warn(f"left out {finding.symbol!r}: {error}")
            on_steps(STEPS)
            continue
        finding.days = scored_days(ticks, settings, code, finding.rows)
        returns = _fitted_returns(finding, settings.seasonal)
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
