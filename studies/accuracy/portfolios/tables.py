"""The tables of the section on portfolios."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from studies.accuracy.baselines import peers
from studies.accuracy.markdown import cell, counted, score_table
from studies.accuracy.portfolios import daily, intraday, moments, panels
from studies.accuracy.portfolios.books import KINDS
from studies.accuracy.portfolios.daily import Forecasts, Limits, Trial
from studies.accuracy.portfolios.tracking import LEVEL
from studies.accuracy.scoring import (
    BookCoverage,
    Coverage,
    Difference,
    Ratio,
    book_coverage,
    compare_books,
    compare_volatilities,
    pooled,
)
from studies.tables import table

_PANELS_WITH_PEERS = ("asset_classes", "us_stocks")
_AGAINST_A_MODEL = (*KINDS, "All books", "Least variance")


class Result(NamedTuple):
    """What the bank and DCC forecast for one daily panel."""

    trial: Trial
    ours: Forecasts
    limits: Limits
    dcc: Forecasts


def run(panel: panels.Panel) -> Result:
    trial = daily.trial_of(panel)
    return Result(trial, *daily.by_bank(trial), daily.by_dcc(trial))


def _against(result: Result, theirs: Forecasts) -> Iterator[Difference | Ratio]:
    trial = result.trial
    scored = trial.is_scored
    squares = trial.gains()[trial.days] ** 2
    every_book = np.full(len(trial.books.kinds), True)
    for is_chosen in [*map(trial.books.of_kind, KINDS), every_book]:
        part = np.ix_(scored, is_chosen)
        yield compare_books(squares[part], result.ours.variances[part], theirs.variances[part])
    yield compare_volatilities(
        result.ours.least_variance_gains[scored], theirs.least_variance_gains[scored]
    )


def _daily_row(result: Result) -> list[Difference | Ratio | BookCoverage]:
    trial = result.trial
    scored = trial.is_scored
    gains = trial.gains()[trial.days[scored]]
    return [
        *_against(result, result.dcc),
        compare_books(gains**2, result.ours.variances[scored], daily.by_ewma(trial)[scored]),
        book_coverage(gains, result.limits.one_day[scored], LEVEL),
    ]


def _peer_rows(results: list[Result]) -> Iterator[list[str]]:
    chosen = {"cvxcovariance": peers.iterated_ewmas, "river": peers.ledoit_wolf}
    if not find_spec("cvx"):
        print("\ncvxcovariance is left out, as it is not installed. Run `make bench-setup`.")
        del chosen["cvxcovariance"]
    for result in results:
        name = result.trial.panel.name
        if name in _PANELS_WITH_PEERS:
            for package, peer in chosen.items():
                scores = _against(result, daily.by_peer(result.trial, peer))
                yield [name, package, *map(cell, scores)]


def _range_of_rates(coverages: list[Coverage]) -> str:
    rates = [coverage.rate for coverage in coverages]
    return f"{min(rates):.2%} and {max(rates):.2%}"


def _moment_rows(results: list[Result]) -> Iterator[list[str]]:
    by_panel = [dict(moments.of_trial(one.trial, one.limits, one.dcc)) for one in results]
    for name in by_panel[0]:
        found = [panel[name] for panel in by_panel if panel[name].ours.count]
        if found:
            ours = [moment.ours for moment in found]
            dcc = pooled([moment.dcc for moment in found])
            yield [name, counted(pooled(ours)), _range_of_rates(ours), f"{dcc.rate:.2%}"]


def show(folder: Path) -> None:
    dailies = panels.daily(folder)
    intradays = panels.intraday(folder)
    results = [run(panel) for panel in dailies]
    header = (*_AGAINST_A_MODEL, "EWMA", "1% VaR (books that fail)")
    scores = {result.trial.panel.name: _daily_row(result) for result in results}
    score_table("Daily panels, against DCC", header, scores, "Panel")

    rows = list(_peer_rows(results))
    table("Against other packages", ("Panel", "Package", *_AGAINST_A_MODEL), rows)

    header = ("Moment", "Breaches", "The lowest and the highest panel", "DCC's breaches")
    table("A book's moments", header, _moment_rows(results))

    scores = {panel.name: intraday.score(panel) for panel in intradays}
    score_table("Intraday panels", intraday.HEADER, scores, "Panel")
