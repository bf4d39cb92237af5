"""The Portfolio dashboard: is this book inside its limit, and which positions make its risk?"""

from collections.abc import Iterator
from dataclasses import replace

from deploy.grafana import panels, queries
from deploy.grafana.boards import SCALE, STEP, Row, dashboard, variable
from deploy.grafana.panels import MONEY, Column, Json, chart, count_alarm, fixed, steps, tile
from deploy.grafana.queries import ALL_BOOKS, ONE_PERCENT, Backtest, book_usage

ONE = replace(ALL_BOOKS, matcher=queries.chosen("portfolio"))
_RISK = "portfolio_value_at_risk"
_BREACHES = "portfolio_var_breaches_total"
_SCORED = "portfolio_scored_total"
_BACKTEST = Backtest(ONE, _BREACHES, _SCORED)
_USAGE = steps("green", (0.8, "orange"), (1.0, "red")) | {"decimals": 0}


def _whole(query: str) -> str:
    """Money in whole units, because Grafana's format with separators ignores `decimals`."""
    return f"round({query})"


def _tiles() -> Iterator[Json]:
    yield tile(
        "Limit used",
        "The next day's 1% VaR as a share of the book's limit. It turns orange at 80%.",
        "percentunit",
        book_usage(ONE),
        _USAGE,
        is_alarm=True,
    )
    for title, text, metric, labels in (
        ("VaR 1 day", "The next day's loss that is passed 1% of the time.", _RISK, ONE_PERCENT),
        ("Limit", "The limit on that VaR, from the file of portfolios.", "portfolio_limit", ""),
        (
            "VaR 10 days",
            "The loss over ten days that is passed 1% of the time.",
            "portfolio_horizon_value_at_risk",
            ONE_PERCENT,
        ),
        (
            "Shortfall 1 day",
            "The mean loss on the worst 2.5% of days.",
            "portfolio_expected_shortfall",
            'level="0.025"',
        ),
        ("Gross value", "The long positions plus the short ones.", "portfolio_gross_value", ""),
    ):
        yield tile(title, text, MONEY, _whole(ONE.now(metric, labels)))
    yield count_alarm(
        "Missing positions",
        "Symbols that the figures leave out, because they have no forecast or no price.",
        ONE.now("portfolio_missing_positions"),
        "red",
    )
    yield count_alarm(
        "Stale positions",
        "Symbols whose next return is overdue. The figures use them as they last were.",
        ONE.now("portfolio_stale_positions"),
    )


def _risk() -> Iterator[Json]:
    dashes = {"custom.lineStyle": {"fill": "dash", "dash": [10, 10]}, "custom.showPoints": "never"}
    yield chart(
        "VaR against its limit",
        "The next day's 1% VaR, in the book's currency.",
        "short",
        {"VaR": ONE.curve(_RISK, ONE_PERCENT), "limit": ONE.curve("portfolio_limit")},
        {"min": 0},
        size=(14, 10),
        series={"VaR": fixed("blue") | {"custom.fillOpacity": 12}, "limit": fixed("red") | dashes},
    )
    parts = ONE.now("portfolio_contribution", by="symbol")
    yield panels.ranking(
        "Largest contributions to the VaR",
        "Each position's part of the next day's 1% VaR. The parts of all positions add up to it.",
        MONEY,
        f"sort_desc(topk(7, {_whole(parts)} > 0))",
        fixed("orange"),
        (5, 10),
    )
    yield panels.ranking(
        "Largest hedges",
        "Positions whose part is negative, by how much they lower the VaR.",
        MONEY,
        f"sort_desc(topk(7, -{_whole(parts)} > 0))",
        fixed("green"),
        (5, 10),
    )


def _rose(metric: str) -> str:
    return f"{ONE.curve(metric)} > {ONE.curve(metric, offset='$__interval')}"


def _backtest() -> Iterator[Json]:
    floor = "-" + ONE.curve(_RISK, ONE_PERCENT, offset="$__interval")
    line = {"custom.lineWidth": 1, "custom.showPoints": "never", "custom.fillOpacity": 7}
    yield chart(
        "Each day's gain against the 1% VaR",
        "A gain is drawn when its day is scored. A dot on the VaR's line marks a breach, which is "
        "a loss above the VaR that was published the day before. On intraday data a day is "
        "scored late, when the line has moved on, so trust the dots and not the line.",
        "short",
        {
            "gain": f"{ONE.curve('portfolio_gain')} and {_rose(_SCORED)}",
            "VaR": floor,
            "breach": f"{floor} and {_rose(_BREACHES)}",
        },
        size=(18, 10),
        series={
            "gain": panels.bars("blue"),
            "VaR": fixed("orange") | line,
            "breach": panels.dots("red"),
        },
    )
    yield panels.traffic_light("Basel", _BACKTEST, 6)
    for title, text, expr in (
        ("Breaches", "Losses above the 1% VaR, among the days counted.", _BACKTEST.breaches()),
        (
            "Days counted",
            "The last 250 scored days, or as many of them as Prometheus has seen.",
            _BACKTEST.days(),
        ),
        ("Breaches, all days", "Since the backtest began.", ONE.now(_BREACHES)),
        ("All days", "The days scored since the backtest began.", ONE.now(_SCORED)),
    ):
        yield tile(title, text, "none", expr, size=(3, 3))


def _books() -> Json:
    money = {"unit": MONEY}
    usage = {"unit": "percentunit", "max": 1, "custom.width": 300} | panels.GAUGE | _USAGE
    columns = (
        Column("Limit used", book_usage(ALL_BOOKS), usage),
        Column("VaR", _whole(ALL_BOOKS.now(_RISK, ONE_PERCENT)), money),
        Column("Limit", _whole(ALL_BOOKS.now("portfolio_limit")), money),
        Column("Net value", _whole(ALL_BOOKS.now("portfolio_net_value")), money),
        Column("Missing", ALL_BOOKS.now("portfolio_missing_positions"), {}),
        Column("Stale", ALL_BOOKS.now("portfolio_stale_positions"), {}),
        Column("Young", ALL_BOOKS.now("portfolio_young_positions"), {}),
    )
    return panels.table(
        "Every book",
        "The next day's 1% VaR. Missing, stale and young count positions. A young position has a "
        "short history, and so a cautious risk.",
        "portfolio",
        panels.link("portfolio", "__value.raw", "step", "scale"),
        columns,
        "Limit used",
        (24, 7),
    )


def build() -> Json:
    rows = (Row("", [*_tiles(), *_risk(), *_backtest(), _books()], is_folded=False),)
    book = variable("portfolio", f"label_values({queries.series(_SCORED)}, portfolio)")
    # No query here uses these two. They only pass through to the Symbol dashboard.
    passed_on = [one | {"hide": 2} for one in (STEP, SCALE)]
    return dashboard("portfolio", rows, [book, *passed_on])
