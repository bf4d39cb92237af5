"""The Overview dashboard: is anything wrong, and where is the risk?"""

from collections.abc import Iterator
from dataclasses import replace

from deploy.grafana import panels, queries, service
from deploy.grafana.boards import SCALE, STEP, Row, dashboard, symbols_of
from deploy.grafana.panels import Column, Json, count_alarm, fixed, ranking, steps, tile
from deploy.grafana.queries import ALL_SYMBOLS as ALL
from deploy.grafana.queries import ONE_PERCENT, long_loss, or_zero, series, short_loss
from voltrack.kernels.ensemble.changes import THRESHOLD

_VOLATILITY = "daily_annualized_volatility"
_PER_CENT = {"unit": "percentunit", "decimals": 1}
_CHANGE = (
    "The change compares the volatility with its mean at the last 30 midnights in UTC. Before the "
    "first midnight it uses the last hour."
)


def _change(metric: str) -> str:
    """The present value against its mean. Each day has one sample, whatever its source."""
    sampled = ALL.sampled(metric)
    usual = f"avg_over_time({sampled}[30d:1d]) or avg_over_time({sampled}[1h:5m])"
    return f"({ALL.now(metric)} / ({usual}) - 1)"


def _tiles() -> Iterator[Json]:
    yield service.health_tile()
    yield tile(
        "Age of the data",
        "The time since the newest return of any symbol, in event time. It turns orange after four "
        "days, which is longer than a long weekend.",
        "s",
        f"time() - max({ALL.now('last_tick_timestamp_seconds')})",
        steps("green", (4 * 86_400, "orange")) | {"decimals": 0},
        is_alarm=True,
    )
    yield count_alarm(
        "Stale symbols",
        "Symbols that usually trade now, and whose next return is overdue.",
        or_zero(f"count({queries.stale(ALL)})"),
        "red",
    )
    yield count_alarm(
        "Explosive symbols",
        "Symbols whose shocks build up, and do not fade. A symbol counts from 500 returns on.",
        or_zero(f"count({queries.explosive(ALL)})"),
    )
    yield count_alarm(
        "Books over limit",
        "Portfolios whose 1% VaR is above their limit.",
        or_zero(f"count({queries.book_usage(queries.ALL_BOOKS)} > 1)"),
        "red",
    )
    over_limit = series("symbols_left_out", 'reason="limit"')
    yield count_alarm(
        "Not exported",
        "Symbols beyond --export-limit. They are tracked, but are in no table, ranking or alert.",
        f"sum({over_limit})",
    )
    yield tile(
        "Symbols tracked",
        "All that the instances track, including those that --export-symbols leaves out.",
        "locale",
        f"sum({queries.SCRAPED})",
    )
    wait = f"{ALL.live('next_event_timestamp_seconds')} - time()"
    yield tile(
        "Events in 7 days",
        "Symbols that have a scheduled event today or in the next seven days.",
        "locale",
        or_zero(f"count({wait} > -86400 < 7 * 86400)"),
    )


def _table() -> Json:
    breaches = ALL.now("daily_var_breaches_total", ONE_PERCENT)
    change = steps("blue", (-0.25, "text"), (0.25, "orange"), (1.0, "red"))
    rates = steps("text", (0.02, "orange"), (0.04, "red"))
    risk = _PER_CENT | {"decimals": 2}
    columns = (
        Column("State", queries.state(ALL), panels.words(queries.STATES) | panels.COLOURED_TEXT),
        Column(
            "Volatility",
            f"$scale * {ALL.now(_VOLATILITY)}",
            _PER_CENT | panels.GAUGE | fixed("blue") | {"custom.width": 260},
        ),
        Column("Change", _change(_VOLATILITY), _PER_CENT | change | panels.COLOURED_TEXT),
        Column("VaR, long", long_loss(ALL.now("daily_value_at_risk", ONE_PERCENT)), risk),
        Column("VaR, short", short_loss(ALL.now("daily_short_value_at_risk", ONE_PERCENT)), risk),
        Column("Breaches", breaches, {"decimals": 0}),
        Column(
            "Breach rate",
            f"{breaches} / ({ALL.now('daily_scored_total')} >= {queries.BASEL_DAYS})",
            _PER_CENT | rates | panels.COLOURED_TEXT,
        ),
        Column("Next event", queries.next_event(ALL), {"unit": panels.DATE}),
    )
    return panels.table(
        "Every symbol's next day",
        f"The volatility is annualised. {_CHANGE} Each VaR is at 1%, as a share of the position's "
        "value. The breaches are those of the long VaR on all scored days, and their rate is shown "
        "from 250 days on.",
        "symbol",
        panels.symbol_link("__value.raw"),
        columns,
        "Volatility",
        (24, 14),
        labels={"kind": "Kind"},
    )


def _movers(metric: str, width: int) -> Iterator[Json]:
    """Rises and falls have a panel each, because a bar cannot point to the left."""
    change = _change(metric)
    for title, size, colour in (("rises", change, "orange"), ("falls", f"-{change}", "blue")):
        yield ranking(
            f"Largest {title} in volatility",
            _CHANGE,
            "percentunit",
            f"sort_desc(topk(6, {size} > 0))",
            fixed(colour) | {"decimals": 1},
            (width, 9),
        )


def _leaders() -> Iterator[Json]:
    # Choosing the symbols first, in a variable, spares Prometheus the history of all the others.
    leaders = replace(ALL, matcher=queries.chosen("symbol", "leaders"))
    yield panels.chart(
        "The five most volatile symbols",
        "The next day's annualised volatility, of the symbols that lead at the end of the range.",
        "percentunit",
        {"{{symbol}}": f"$scale * {leaders.curve(_VOLATILITY)}"},
        {"min": 0, "custom": {"lineWidth": 1}, **panels.symbol_link("__field.labels.symbol")},
        size=(12, 9),
    )
    yield from _movers(_VOLATILITY, 6)


def _next_tick() -> Iterator[Json]:
    yield ranking(
        "Most volatile",
        "The next return's volatility, annualised. Within a day it follows the hour.",
        "percentunit",
        f"sort_desc(topk(6, $scale * {ALL.now('annualized_volatility')}))",
        fixed("blue") | {"decimals": 1},
        (12, 9),
    )
    yield ranking(
        "Largest VaR",
        "The next return's 1% VaR, as a share of a long position's value.",
        "percentunit",
        f"sort_desc(topk(6, {long_loss(ALL.now('value_at_risk', ONE_PERCENT))}))",
        fixed("blue") | {"decimals": 2},
        (12, 9),
    )


def _alarms() -> Iterator[Json]:
    for title, text, metric in (
        ("Change alarms", "Shifts in the level of volatility", "changes_total"),
        ("Shocks", "Returns that look like a wrong print or a split", "shocks_total"),
    ):
        sampled = ALL.sampled(metric)
        first = f"min_over_time({sampled}[30d:1d]) or min_over_time({sampled}[1h:5m])"
        yield ranking(
            f"{title} in 30 days",
            f"{text}, since the earliest of the last 30 midnights that Prometheus has.",
            "none",
            f"sort_desc(topk(6, {ALL.now(metric)} - ({first}) > 0))",
            fixed("orange") | {"decimals": 0},
        )
    yield ranking(
        "Nearest to a change alarm",
        f"The evidence that the level of volatility has shifted. The alarm is at {THRESHOLD:g}.",
        "none",
        f"sort_desc(topk(6, {ALL.now('change_statistic')} > 0))",
        fixed("orange") | {"decimals": 1, "max": THRESHOLD},
    )


def build() -> Json:
    rows = (
        Row("", [*_tiles(), _table(), *_leaders()], is_folded=False),
        Row("The next tick", _next_tick()),
        Row("Change alarms and shocks", _alarms()),
    )
    leaders = symbols_of("leaders", f"topk(5, {ALL.now(_VOLATILITY)})")
    return dashboard("overview", rows, [STEP, SCALE, leaders])
