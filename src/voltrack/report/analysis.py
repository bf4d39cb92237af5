"""Everything that the report says about a file, as data."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from voltrack import offline
from voltrack.batch.track import outcomes
from voltrack.engine.engine import Outcome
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
from voltrack.report.days import RISKS, SCORED, scored_days, scored_returns

FITTED = 20_000  # the newest returns, which the fits and tests use
MOST_SYMBOLS = 100
# The daily pattern is estimated from at least this span, even if the fitted returns span less.
_PATTERN_SPAN = 60 * DAY
_FEWEST_PARAMETERS = 10  # `check` needs 10 returns for each, so a symbol needs 100 returns

# The studies, by their names in the JSON. Each takes the returns and a seed.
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

# The fields that a row copies from the summary after its return.
_COPIED = (
    [(name, "?") for name in ("ready", "tick_is_day", "uses_time")]
    + [(name, "i8") for name in ("changes", "change_direction", "change_tick", "daily_scored")]
    + [("daily_variance", "f8")]
    + [(prefix + name, "f8", len(LEVELS)) for prefix in ("", "daily_") for name in RISKS]
)
_ROW = np.dtype(
    [(name, "i8") for name in ("symbol", "time")]
    + [(name, "f8") for name in ("return", "variance", "gain", "daily_gain")]
    + _COPIED
)
_NEXT_DAY = (
    "daily_variance",
    "daily_annualized_volatility",
    "daily_value_at_risk_1pct",
    "daily_expected_shortfall_2_5pct",
    "daily_short_value_at_risk_1pct",
    "daily_short_expected_shortfall_2_5pct",
    "daily_scheduled_variance",
)


class Alarm(NamedTuple):
    """A change alarm of the tracker. Both positions count the symbol's returns from 0."""

    direction: int  # 1 for a rise, and -1 for a fall
    start: int  # the likely first return after the change
    raised: int  # the return at which the alarm was raised


class NextEvent(NamedTuple):
    """The next scheduled news after a symbol's last return."""

    kind: str
    time: int  # for a date, its midnight in UTC
    variance: float  # that it is still expected to add
    usual_days: float  # that variance over a day's with no event. NaN if no day is forecast
    has_begun: bool


@dataclass
class Finding:
    """The results for one symbol.

    `rows` holds a `_ROW` for each return, and `last` holds the tracker's last summary. `days` has a
    row of `SCORED` for each day in the backtest. `pattern` is the daily pattern
    that was removed from the fitted returns, or None.
    """

    symbol: str
    rows: Any
    last: Any
    is_from_prices: bool  # so its returns are known to be decimal log returns
    days: Any = dataclasses.field(default_factory=lambda: np.zeros(0, SCORED))
    studies: dict[str, Any] = dataclasses.field(default_factory=dict)
    refusals: dict[str, str] = dataclasses.field(default_factory=dict)
    pattern: Pattern | None = None
    is_pattern_left_in: bool = False  # the returns have a pattern, but the settings keep it

    @property
    def fitted_times(self) -> Ints:
        return np.asarray(self.rows["time"][-FITTED:])

    @property
    def returns(self) -> Any:
        """A row of `SCORED` for each return. Its risks are NaN during warm-up."""
        return scored_returns(self.rows)

    @property
    def alarms(self) -> list[Alarm]:
        rows = self.rows
        return [
            Alarm(int(rows["change_direction"][i]), int(rows["change_tick"][i]) - 1, i)
            for i in np.flatnonzero(np.diff(rows["changes"], prepend=0) > 0).tolist()
        ]

    def next_day(self) -> dict[str, float]:
        """The next day's figures, named as `track`'s columns are. A missing figure is NaN."""
        columns = figures(np.array([self.last]))
        return {name: columns[name].item() for name in _NEXT_DAY}

    def next_event(self) -> NextEvent | None:
        last = self.last
        time = int(last["next_event_time"])
        if time == NO_TIME:
            return None
        kind = figures(np.array([last]))["next_event_kind"].item()
        variance = float(last["next_event_variance"])
        usual_day = float(last["daily_variance"] - last["daily_scheduled_variance"])
        usual_days = variance / usual_day if usual_day > 0.0 else math.nan
        return NextEvent(kind, time, variance, usual_days, has_begun=time <= int(last["time"]))

    def backtest(self) -> dict[str, Any]:
        return {"returns": int(self.last["scored"]), **self._scores("", self.returns)}

    def daily_backtest(self) -> dict[str, Any] | None:
        days = int(self.last["daily_scored"])
        return {"days": days, **self._scores("daily_", self.days)} if days else None

    def _scores(self, prefix: str, rows: Any) -> dict[str, Any]:
        n = max(int(self.last[f"{prefix}scored"]), 1)
        breaches = self.last[f"{prefix}breaches"].tolist()
        short_breaches = self.last[f"{prefix}short_breaches"].tolist()
        return {
            "qlike": self.last[f"{prefix}loss"] / n,
            "ewma_qlike": self.last[f"{prefix}ewma_loss"] / n,
            **risk_tests(rows, breaches, n),
            **risk_tests(rows, short_breaches, n, short=True),
        }


@dataclass
class Findings:
    """What the report says about a whole file."""

    description: str
    warnings: list[str]
    symbols: list[Finding]


def _rows(symbols: Ints, outcome: Outcome) -> Any:
    """A `_ROW` for each return of one batch."""
    after = outcome.summaries
    rows = np.zeros(len(symbols), _ROW)
    rows["symbol"] = symbols
    rows["time"] = outcome.times
    for name, *_ in _COPIED:
        rows[name] = after[name]
    rows["return"] = outcome.returns
    rows["variance"] = outcome.variances
    rows["gain"] = after["ewma_loss"] - after["loss"]
    rows["daily_gain"] = after["daily_ewma_loss"] - after["daily_loss"]
    return rows


def _tracked(
    ticks: TickBatch, settings: ModelSettings, warn: Callable[[str], object]
) -> list[Finding]:
    pieces = []
    last: dict[int, Any] = {}
    for symbols, outcome in outcomes(ticks, settings, warn, lambda _: None):
        after = outcome.summaries
        pieces.append(_rows(symbols, outcome))
        newest = dict(zip(symbols.tolist(), range(len(symbols)), strict=True))
        last |= {code: after[i].copy() for code, i in newest.items()}
    rows = np.concatenate(pieces)
    given_returns = set(np.unique(ticks.codes[~ticks.is_price]).tolist())
    return [
        Finding(name, rows[rows["symbol"] == code], last.get(code), code not in given_returns)
        for code, name in enumerate(ticks.symbols)
    ]


def _fitted_returns(finding: Finding, seasonal: bool) -> Floats:
    """The returns that the studies use. Records in `finding` which pattern was removed."""
    returns = finding.rows["return"]
    times = finding.rows["time"]
    span_start = max(int(times[-1]) - _PATTERN_SPAN, NO_TIME)
    count = max(FITTED, int(np.sum(times > span_start)))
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
    """Track each symbol, and run the studies on it.

    A symbol with too few returns is left out with a warning. If every symbol has too few, this
    raises InputError.
    """
    ticks = contents.ticks
    if len(ticks.symbols) > MOST_SYMBOLS:
        raise InputError(f"a report holds at most {MOST_SYMBOLS} symbols: choose one with --symbol")
    findings = Findings(contents.description, list(contents.warnings), [])

    def warn(line: str) -> None:
        findings.warnings.append(line)
        tell(line)

    for finding in _tracked(ticks, settings, warn):
        try:
            check(finding.rows["return"][-FITTED:], _FEWEST_PARAMETERS)
        except InputError as error:
            if len(ticks.symbols) == 1:
                raise
            warn(f"left out {finding.symbol!r}: {error}")
            on_steps(STEPS)
            continue
        finding.days = scored_days(finding.rows, settings)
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
