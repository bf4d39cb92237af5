"""The PromQL that the dashboards share.

Every query on a symbol or a book aggregates over `instance`, so a curve stays one line when its
symbol moves to another instance. A symbol's counters go back after a crash, so no query takes their
`rate` or `increase`.

A backfill has one sample in each `$step`, so a query looks that far back if it finds no live
sample. It must not find a dead service's last samples that way. Only a scrape has the series
`voltrack_symbols`, so that series tells the two cases apart.

The series are in the unit of the returns. The variable `scale` turns that unit into decimals.
"""

from dataclasses import dataclass

ONE_PERCENT = 'level="0.01"'
BASEL_DAYS = 250
BASEL_YELLOW = 5  # breaches
BASEL_RED = 10
# Prometheus may have missed a few days. With fewer days than this, a low count proves nothing.
_FEWEST_DAYS_FOR_GREEN = 240
TOO_FEW_DAYS = -1  # the traffic light's value in that case


def series(metric: str, *matchers: str) -> str:
    """A selector of one of voltrack's metrics in the chosen job."""
    inside = ", ".join(filter(None, ['job="$job"', *matchers]))
    return f"voltrack_{metric}{{{inside}}}"


def chosen(label: str, variable: str = "") -> str:
    """A matcher for a variable's value, which may hold quotes, backslashes or regex characters.

    Grafana's default format does not escape all of those. Its regex format does, if the result is
    in a raw string.
    """
    return f"{label}=~`${{{variable or label}:regex}}`"


SCRAPED = series("symbols")


def or_zero(query: str) -> str:
    """The query, or 0 if it is empty. With no live instance there is no value at all."""
    return f"{query} or 0 * count({SCRAPED})"


def long_loss(query: str) -> str:
    """A loss that is a log return, as a share of a long position's value."""
    return f"(1 - exp(-$scale * {query}))"


def short_loss(query: str) -> str:
    return f"(exp($scale * {query}) - 1)"


@dataclass(frozen=True)
class Subject:
    """The symbols or the books that a query is about."""

    key: str  # the label that names one of them
    progress: str  # a metric that is largest on the instance that has learned the most
    matcher: str = ""  # if it is empty, the query is about all of them
    has_backfill: bool = True

    def series(self, metric: str, labels: str = "") -> str:
        return series(metric, self.matcher, labels)

    def live(self, metric: str, labels: str = "", by: str = "") -> str:
        """The present value, from a scrape.

        After a rebalance, Prometheus can have the old owner's last sample beside the new owner's.
        The instance that is behind is left out.
        """
        progress = self.series(self.progress)
        behind = f"{progress} < on ({self.key}) group_left () max by ({self.key}) ({progress})"
        newest = f"{self.series(metric, labels)} unless on (instance, {self.key}) ({behind})"
        return f"max by ({by or self.key}) ({newest})"

    def now(self, metric: str, labels: str = "", by: str = "") -> str:
        """The present value, from a scrape or else from a backfill."""
        live = self.live(metric, labels, by)
        if not self.has_backfill:
            return live
        # For all symbols, a whole step of live samples is too much to read. A backfill's samples
        # lie on the multiples of its step, and so does the one point of this subquery.
        window = "[$step]" if self.matcher else "[$step:$step]"
        last = f"last_over_time({self.series(metric, labels)}{window})"
        backfill = f"{last} unless on () last_over_time({SCRAPED}[$step])"
        return f"({live} or max by ({by or self.key}) ({backfill}))"

    def curve(self, metric: str, labels: str = "", by: str = "", offset: str = "") -> str:
        """The value at each time, for a chart."""
        selector = self.series(metric, labels)
        shift = f" offset {offset}" if offset else ""
        live = f"max by ({by or self.key}) ({selector}{shift})"
        if not self.has_backfill:
            return live
        last = f"last_over_time({selector}[$step]{shift})"
        backfill = f"{last} unless on (instance) last_over_time({SCRAPED}[$step]{shift})"
        return f"({live} or max by ({by or self.key}) ({backfill}))"

    def sampled(self, metric: str, labels: str = "") -> str:
        """The value at each point of a subquery whose points fall on a backfill's samples."""
        return f"max by ({self.key}) ({self.series(metric, labels)})"


@dataclass(frozen=True)
class Backtest:
    """Basel's test of a 1% VaR on the last 250 scored days, from two counters.

    The window starts at the first midnight at which no more than 250 days remained to be scored. It
    is shorter if Prometheus does not reach back so far.
    """

    subject: Subject
    breaches_metric: str
    scored_metric: str

    def _growth(self, metric: str, labels: str = "") -> str:
        subject = self.subject
        lookback = "$step" if subject.has_backfill else "5m"
        scored = subject.series(self.scored_metric)
        at_end = f"max by ({subject.key}) (last_over_time({scored}[{lookback}] @ end()))"
        inside = f"({at_end} - {subject.sampled(self.scored_metric)}) >= 0 <= {BASEL_DAYS}"
        first = f"min_over_time(({subject.sampled(metric, labels)} and {inside})[400d:1d])"
        now = subject.now(metric, labels)
        start = f"0 * ({at_end} <= {BASEL_DAYS}) or {first} or {now}"
        return f"clamp_min({now} - ({start}), 0)"

    def breaches(self) -> str:
        return self._growth(self.breaches_metric, ONE_PERCENT)

    def days(self) -> str:
        return self._growth(self.scored_metric)

    def light(self) -> str:
        """The number of breaches, or `TOO_FEW_DAYS` if the missing days could turn green yellow."""
        breaches = self.breaches()
        too_few = f"0 * ({self.days()} < {_FEWEST_DAYS_FOR_GREEN}) + {TOO_FEW_DAYS}"
        return f"{breaches} >= {BASEL_YELLOW} or {too_few} or {breaches}"


ALL_SYMBOLS = Subject("symbol", "symbol_ticks_total")
ALL_BOOKS = Subject("portfolio", "portfolio_last_tick_timestamp_seconds", has_backfill=False)

# A symbol's states, from the best to the worst, with their colours.
STATES = {
    "OK": "green",
    "Backfill": "blue",
    "Warming up": "blue",
    "Halted": "yellow",
    "Explosive": "orange",
    "Stale": "red",
}


def stale(subject: Subject) -> str:
    """The symbols that usually trade now, and whose next return is overdue."""
    overdue = f"{subject.live('stale_after_timestamp_seconds')} < time()"
    return f"({overdue} and {subject.live('usually_trading')} == 1)"


def explosive(subject: Subject) -> str:
    """The symbols whose shocks build up. As in the alert, a fit of few returns does not count."""
    return f"({subject.live('explosive')} == 1 and {subject.sampled('symbol_ticks_total')} > 500)"


def state(subject: Subject) -> str:
    """The position in `STATES` of the worst state that holds for each symbol."""
    holds = {
        "Stale": stale(subject),
        "Explosive": explosive(subject),
        "Halted": f"({subject.live('halted')} == 1)",
        "Warming up": f"({subject.live('ready')} == 0)",
        "OK": subject.sampled("ready"),
        "Backfill": subject.now("ready"),
    }
    return " or ".join(f"0 * {query} + {list(STATES).index(name)}" for name, query in holds.items())


def next_event(subject: Subject) -> str:
    """The next event's time in milliseconds, with the label `kind`. A backfill has no kinds."""
    when = subject.now("next_event_timestamp_seconds")
    kinds = subject.live("next_event_info", by="symbol, kind")
    named = f"{when} * on (symbol) group_left (kind) topk by (symbol) (1, {kinds})"
    return f'1000 * ({named} or on (symbol) label_replace({when}, "kind", "event", "", ""))'


def book_usage(subject: Subject) -> str:
    """A book's 1% VaR as a share of its limit."""
    risk = subject.now("portfolio_value_at_risk", ONE_PERCENT)
    return f"{risk} / {subject.now('portfolio_limit')}"
