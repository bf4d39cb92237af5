"""The Symbol dashboard: what is this symbol's risk, and can I trust the figure?"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from deploy.grafana import panels, queries
from deploy.grafana.boards import SCALE, STEP, Row, annotation, dashboard, variable
from deploy.grafana.panels import Json, chart, dashed_lines, fixed, tile
from deploy.grafana.queries import ONE_PERCENT, Backtest, long_loss, short_loss
from voltrack.kernels.ensemble.changes import THRESHOLD

ONE = replace(queries.ALL_SYMBOLS, matcher=queries.chosen("symbol"))
_SHARE = "It is a share of the position's value, if the unit of the returns is set rightly above."
_TWO_DECIMALS = {"decimals": 2}
_LARGE = (12, 9)
_SMALL = (8, 7)


class _Side(NamedTuple):
    """A long or a short position."""

    name: str
    prefix: str  # of its metrics
    loss: Callable[[str], str]

    @property
    def backtest(self) -> Backtest:
        return Backtest(ONE, f"{self.prefix}var_breaches_total", f"{self.prefix}scored_total")


_SIDES = (_Side("long", "daily_", long_loss), _Side("short", "daily_short_", short_loss))


def _tiles() -> Iterator[Json]:
    yield tile(
        "State",
        "The worst that holds of: stale, explosive, halted and warming up. Backfill means that the "
        "figures come from a backfill, and not from a running service.",
        "none",
        queries.state(ONE),
        panels.words(queries.STATES),
        is_alarm=True,
    )
    yield tile(
        "Volatility",
        "The forecast for the next whole day with its night, scaled to a year.",
        "percentunit",
        f"$scale * {ONE.now('daily_annualized_volatility')}",
        {"decimals": 1},
    )
    # The tracker also scales one day's VaR by the forecast volatility of the ten days.
    to_ten_days = f"sqrt({ONE.now('daily_horizon_variance')} / {ONE.now('daily_variance')})"
    for span, factor in (("1 day", ""), ("10 days", f" * {to_ten_days}")):
        for side in _SIDES:
            yield tile(
                f"VaR {span}, {side.name}",
                f"The loss over {span} that is passed 1% of the time. {_SHARE}",
                "percentunit",
                side.loss(ONE.now(f"{side.prefix}value_at_risk", ONE_PERCENT) + factor),
                _TWO_DECIMALS,
            )
    yield tile(
        "Shortfall, long",
        f"The mean loss on the worst 2.5% of days. {_SHARE}",
        "percentunit",
        long_loss(ONE.now("daily_expected_shortfall", 'level="0.025"')),
        _TWO_DECIMALS,
    )
    yield tile(
        "Next event",
        "The next scheduled event in the calendar.",
        panels.DATE,
        queries.next_event(ONE),
        label="kind",
    )


def _returns() -> Json:
    # The series keeps a day's return until the next day's, so only a new value is a new day.
    new = f"({ONE.curve('daily_return')} != {ONE.curve('daily_return', offset='1d')})"
    gain = f"(exp($scale * {new}) - 1)"
    floor = "-" + long_loss(ONE.curve("daily_value_at_risk", ONE_PERCENT, offset="1d"))
    ceiling = short_loss(ONE.curve("daily_short_value_at_risk", ONE_PERCENT, offset="1d"))
    line = {"custom.lineWidth": 1, "custom.showPoints": "never", "custom.fillOpacity": 7}
    made = chart(
        "Each day's return against its 1% VaR",
        "Each VaR is the forecast from the day before. A return outside the two lines is a breach. "
        "The chart has one point a day, so it needs two days of history.",
        "percentunit",
        {
            "return": gain,
            "VaR, long": floor,
            "VaR, short": ceiling,
            "breach": f"{gain} < {floor} or {gain} > {ceiling}",
        },
        {"noValue": "This chart needs two days of history"},
        size=(18, 10),
        series={
            "return": panels.bars("blue"),
            "VaR, long": fixed("orange") | line,
            "VaR, short": fixed("yellow") | line,
            "breach": panels.dots("red"),
        },
    )
    return made | {"interval": "1d", "maxDataPoints": 4000}


def _trust() -> Iterator[Json]:
    for side in _SIDES:
        yield panels.traffic_light(f"Basel, {side.name}", side.backtest, 3)
    for side in _SIDES:
        yield tile(
            f"Breaches, {side.name}",
            "Days that lost more than the 1% VaR, among the days counted. 2.5 in 250 is right.",
            "none",
            side.backtest.breaches(),
            size=(3, 3),
        )
    yield tile(
        "Days counted",
        "The last 250 scored days, or as many of them as Prometheus has seen.",
        "none",
        _SIDES[0].backtest.days(),
        size=(3, 3),
    )
    yield tile(
        "Age of the data",
        "The time since this symbol's last return, in event time.",
        "s",
        f"time() - {ONE.now('last_tick_timestamp_seconds')}",
        {"decimals": 0},
        size=(3, 3),
    )


def _intercept(model: str, size: tuple[int, int]) -> Json:
    value = ONE.curve("intercept", f'model="{model}"')
    error = ONE.curve("intercept_std_error", f'model="{model}"')
    text = (
        f"The {model} model's intercept, inside two standard errors. The band is cut at 0, and at "
        "three times the estimate."
    )
    title = "ω: the base level of the variance"
    return panels.banded(title, text, "sci", value, error, f"3 * {value}", "purple", size)


def _coefficient(model: str, term: str, title: str, size: tuple[int, int]) -> Json:
    labels = f'model="{model}", term="{term}"'
    value = ONE.curve("coefficient", labels)
    error = ONE.curve("coefficient_std_error", labels)
    text = f"The {model} model's {term}, inside two standard errors. The band is cut at 0 and 1."
    colour = "green" if term.startswith("beta") else "orange"
    return panels.banded(title, text, "none", value, error, f"clamp_min({value}, 1)", colour, size)


def _garch(model: str, size: tuple[int, int]) -> Iterator[Json]:
    yield _coefficient(model, "alpha_1", "α: how strongly a return raises the variance", size)
    yield _coefficient(model, "beta_1", "β: how much of the variance lasts", size)
    yield _intercept(model, size)


def _arch(model: str) -> Iterator[Json]:
    yield _intercept(model, _SMALL)
    for lag in range(1, 6):
        yield _coefficient(model, f"alpha_{lag}", f"α{lag}: the weight of lag {lag}", _SMALL)


def _volatility(prefix: str, unit: str, size: tuple[int, int]) -> Json:
    return chart(
        f"Next {unit}'s volatility",
        f"The forecast for the next {unit}, scaled to a year.",
        "percentunit",
        {"forecast": f"$scale * {ONE.curve(f'{prefix}annualized_volatility')}"},
        {"min": 0, "custom": {"fillOpacity": 12}},
        size=size,
    )


def _forecasts(prefix: str, unit: str, scored_metric: str, width: int) -> Iterator[Json]:
    """The VaR of the next day or the next tick, and its record."""
    size = (width, 8)
    shortfall = ONE.curve(f"{prefix}expected_shortfall", 'level="0.025"', "level")
    short_risk = ONE.curve(f"{prefix}short_value_at_risk", ONE_PERCENT, "level")
    yield chart(
        f"Next {unit}'s VaR",
        f"The loss that is passed with this probability, and the mean loss beyond it. {_SHARE}",
        "percentunit",
        {
            "VaR {{level}}": long_loss(ONE.curve(f"{prefix}value_at_risk", by="level")),
            "shortfall {{level}}": long_loss(shortfall),
            "short VaR {{level}}": short_loss(short_risk),
        },
        {"min": 0, "custom": {"lineWidth": 1}},
        size=size,
    )
    breaches = ONE.curve(f"{prefix}var_breaches_total", 'level=~"0.01|0.05"', "level")
    yield chart(
        f"Breach rate of the {unit}'s VaR",
        f"Over all scored {unit}s. Each should stay near its dashed line.",
        "percentunit",
        {"VaR {{level}}": f"{breaches} / on () group_left () ({ONE.curve(scored_metric)} > 0)"},
        dashed_lines(panels.GREY, 0.01, 0.05),
        size=size,
    )
    ewma = ONE.curve(f"{prefix}qlike", 'model="ewma"')
    tracker = ONE.curve(f"{prefix}qlike", 'model="tracker"')
    yield chart(
        f"Skill against an EWMA, by the {unit}",
        f"An EWMA's mean QLIKE minus the tracker's, over all scored {unit}s. Above 0 is better.",
        "none",
        {"QLIKE saved": f"{ewma} - {tracker}"},
        dashed_lines(panels.GREY, 0.0),
        size=size,
    )


def _diagnostics() -> Iterator[Json]:
    yield chart(
        "Change statistic",
        "Evidence that the level of volatility has shifted. Above the line it raises an alarm.",
        "none",
        {"statistic": ONE.curve("change_statistic")},
        dashed_lines("red", THRESHOLD),
    )
    yield chart(
        "Persistence",
        "α + β of the two-step model. Near 1, a shock lasts long.",
        "none",
        {"α + β": ONE.curve("persistence")},
    )
    yield chart(
        "Lyapunov exponent",
        "Below 0 shocks fade. From 0 up the regime is explosive.",
        "none",
        {"exponent": ONE.curve("lyapunov_exponent")},
        dashed_lines("red", 0.0),
    )
    stacked = {"stacking": {"mode": "normal"}, "fillOpacity": 60, "lineWidth": 0}
    yield chart(
        "Members' weights",
        "Each model's share of the forecast, which it earns by past loss.",
        "percentunit",
        {"{{model}}": ONE.curve("member_weight", by="model")},
        {"min": 0, "max": 1, "custom": stacked | {"showPoints": "never"}},
    )
    yield chart(
        "Adaptive window",
        "How many returns the adaptive model has chosen to fit.",
        "locale",
        {"returns": ONE.curve("adaptive_window_ticks")},
        {"min": 0},
    )
    yield chart(
        "Shocks",
        "Returns that look like a wrong print or a split, so far.",
        "none",
        {"shocks": ONE.curve("shocks_total")},
        {"min": 0, "decimals": 0, "custom": {"axisSoftMax": 4}},
    )


def _marks() -> Iterator[Json]:
    when = ONE.curve("last_change_timestamp_seconds")
    direction = ONE.curve("last_change_direction")
    text = "The likely time of the change in {{symbol}}."
    for name, colour, sign in (("Volatility rose", "red", 1), ("Volatility fell", "green", -1)):
        yield annotation(name, text, colour, f"1000 * {when} and {direction} == {sign}")
    # An event that was moved or cancelled more than a week ahead leaves no mark.
    near = f"{ONE.curve('next_event_timestamp_seconds')} <= time() + 7 * 86400"
    yield annotation("Event", "A scheduled event of {{symbol}}.", "purple", f"1000 * ({near})")


def build() -> Json:
    curves = [*_garch("adaptive", _LARGE), _volatility("daily_", "day", _LARGE)]
    next_tick = [_volatility("", "tick", (6, 8)), *_forecasts("", "tick", "scored_ticks_total", 6)]
    rows = (
        Row("", [*_tiles(), _returns(), *_trust()], is_folded=False),
        Row("Parameter curves: adaptive tvGARCH", curves, is_folded=False),
        Row("The next day, at each level", _forecasts("daily_", "day", "daily_scored_total", 8)),
        Row("The next tick", next_tick),
        Row("Changes, stability and members", _diagnostics()),
        Row("Parameter curves: two-step tvGARCH", _garch("two_step", _SMALL)),
        Row("Parameter curves: kernel tvARCH", _arch("kernel")),
        Row("Parameter curves: recursive tvARCH", _arch("recursive")),
    )
    symbol = variable("symbol", f"label_values({queries.series('ready')}, symbol)")
    return dashboard("symbol", rows, [symbol, STEP, SCALE], list(_marks()))
