"""`assess` and `Backtest`, on real engines whose symbols arrive out of step."""

import json

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.figures.books import books_as_text, read_book
from voltrack.kernels.limits import DAY, HOUR
from voltrack.portfolio.backtest import PATIENCE, Backtest
from voltrack.portfolio.books import Book, Position, assess

FIRST = 20_000  # the first date
BOOK = Book("desk", (Position("A", 1000.0), Position("B", -7.0, True), Position("C", 400.0)))


class Desk:
    """An engine and a backtest, which is stored and restored before each look."""

    def __init__(self):
        self.engine = Engine(ModelSettings())
        self.backtest = Backtest()
        self.scores = []

    def tick(self, symbol, day, price, hour=0):
        time = (FIRST + day) * DAY + hour * HOUR
        self.engine.learn(TickBatch.of([symbol], 0, time, [price], True))

    def look(self, book=BOOK):
        self.backtest = Backtest.from_state(json.loads(json.dumps(self.backtest.state())))
        known = self.engine.marginals(sorted({*book.symbols, *self.backtest.symbols}))
        latest = assess(book, *known)
        self.scores += self.backtest.observe(latest, *known)
        return latest

    def run(self, prices, days, symbols="ABC", book=BOOK):
        for day in days:
            for symbol in symbols:
                self.tick(symbol, day, prices[symbol][day])
            latest = self.look(book)
        return latest

    def days(self):
        return [score.date - FIRST for score in self.scores]


def random_prices(rng, count=60):
    return {symbol: 100 * np.exp(np.cumsum(0.01 * rng.standard_t(3, count))) for symbol in "ABC"}


PRICES = random_prices(np.random.default_rng(0))


@pytest.mark.parametrize("seed", range(8))
def test_each_score_is_the_true_gain_against_the_last_forecast_in_any_order_of_arrival(seed):
    rng = np.random.default_rng(seed)
    prices = random_prices(rng)
    is_open = {symbol: (rng.random(60) > 0.1) & (np.arange(60) % 7 < 5) for symbol in "ABC"}
    arrivals = sorted(
        (day + lag, symbol, day)
        for symbol, lag in zip("ABC", rng.uniform(0, 1.9, 3), strict=True)
        for day in np.flatnonzero(is_open[symbol]).tolist()
    )
    desk = Desk()
    published = {}
    newest = 0
    for _, symbol, day in arrivals:
        desk.tick(symbol, day, prices[symbol][day])
        newest = max(newest, day)
        if rng.random() < 0.7:
            published[newest] = desk.look()

    def change(symbol, day):
        before = np.flatnonzero(is_open[symbol][:day])[-1]
        return prices[symbol][day] / prices[symbol][before] - 1 if is_open[symbol][day] else 0.0

    expected = {}
    for eve, latest in published.items():
        is_trading = np.any([is_open[symbol] for symbol in latest.values or "A"], axis=0)
        later = np.flatnonzero(is_trading[eve + 1 :]) + eve + 1
        if len(latest.values) == 3 and len(later):
            gain = sum(value * change(symbol, later[0]) for symbol, value in latest.values.items())
            expected[int(later[0])] = (gain, latest.risk.value_at_risk(0.01))
    found = {score.date - FIRST: score[1:] for score in desk.scores}
    first = min(expected)
    assert desk.days() == sorted(found)
    assert {day for day in expected if day < 50} <= {day for day in found if day >= first}
    for day in filter(lambda day: day >= first, found):
        assert found[day] == pytest.approx(expected[day])
    assert desk.backtest.scored_days == len(found) > 20
    assert desk.backtest.breaches == sum(-gain > risk for gain, risk in found.values())


def test_a_dead_symbol_only_delays_the_backtest():
    desk = Desk()
    desk.run(PRICES, range(10))
    desk.run(PRICES, range(10, 9 + PATIENCE), "AB")
    assert desk.days()[-1] == 9
    latest = desk.run(PRICES, range(9 + PATIENCE, 40), "AB")
    assert desk.days()[-35:] == list(range(5, 40))
    assert latest.stale == ["C"] and "C" in latest.values


def test_a_symbol_that_lags_far_but_moves_is_waited_for():
    prompt = Desk()
    prompt.run(PRICES, range(40))
    late = Desk()
    late.run(PRICES, range(10))
    for day in range(10, 30):
        if day % 2:
            late.tick("C", 5 + day // 2, PRICES["C"][5 + day // 2])
        late.run(PRICES, [day], "AB")
    assert late.days()[-1] == 19
    assert [s.gain for s in late.scores] == [s.gain for s in prompt.scores[: len(late.scores)]]


@pytest.mark.parametrize(("end", "scored"), [(15, [9, 10, 16]), (40, [8, 9, 41])])
def test_the_days_of_a_backlog_are_not_scored(end, scored):
    desk = Desk()
    desk.run(PRICES, range(10))
    for day in range(10, end):
        for symbol in "ABC":
            desk.tick(symbol, day, PRICES[symbol][day])
    desk.run(PRICES, [end, end + 1])
    assert desk.days()[-3:] == scored


def test_history_that_is_learned_again_is_not_scored_again():
    desk = Desk()
    desk.run(PRICES, range(30))
    desk.engine = Engine(ModelSettings())
    desk.run(PRICES, range(32))
    assert desk.days() == list(range(desk.days()[0], 32))


def test_a_day_is_scored_on_the_positions_of_its_eve():
    desk = Desk()
    before = desk.run(PRICES, range(10))
    desk.run(PRICES, [10], book=Book("desk", (Position("A", 1.0),)))
    gain = sum(v * (PRICES[s][10] / PRICES[s][9] - 1) for s, v in before.values.items())
    assert desk.scores[-1] == pytest.approx((FIRST + 10, gain, before.risk.value_at_risk(0.01)))


def test_an_intraday_date_is_scored_when_every_symbol_has_left_it():
    desk = Desk()
    book = Book("pair", (Position("A", 100.0), Position("B", 100.0)))
    for step in range(24):
        for symbol in "AB":
            desk.tick(symbol, step // 6, PRICES[symbol][step], hour=10 + step % 6)
        desk.look(book)
    desk.tick("A", 4, 1.0, hour=10)
    desk.look(book)
    assert desk.days() == [1, 2]
    desk.tick("B", 4, 1.0, hour=10)
    desk.look(book)
    assert desk.days() == [1, 2, 3]
    gain = sum(100 * (PRICES[symbol][23] / PRICES[symbol][17] - 1) for symbol in "AB")
    assert desk.scores[-1].gain == pytest.approx(gain)


def test_positions_add_up_and_those_that_cannot_count_are_named():
    desk = Desk()
    desk.run(PRICES, range(10), "A")
    desk.tick("new", 9, 5.0)
    desk.engine.learn(TickBatch.of(["R"], 0, (FIRST + np.arange(10)) * DAY, [0.01] * 10, False))
    others = (Position("unknown", 1.0), Position("new", 1.0), Position("R", 2.0, True))
    latest = desk.look(Book("x", (Position("A", 50.0), *others, Position("A", 2.0, True))))
    assert latest.values == {"A": pytest.approx(50 + 2 * PRICES["A"][9])}
    assert latest.missing == ["unknown", "new", "R"]
    assert latest.time == (FIRST + 9) * DAY


def test_the_series_hold_the_figures_under_any_name():
    desk = Desk()
    name = 'a "b"\\\n{c}'
    latest = desk.run(PRICES, range(30), book=BOOK._replace(name=name, limit=9.0))
    empty = desk.look(Book("empty", (Position("unknown", 1.0),)))
    text = books_as_text([read_book(latest, desk.backtest), read_book(empty, Backtest())])
    found = {
        (sample.name.removeprefix("voltrack_portfolio_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert found["value_at_risk", "0.025", name] == latest.risk.value_at_risk(0.025)
    assert found["expected_shortfall", "0.01", name] == latest.risk.expected_shortfall(0.01)
    assert found["horizon_value_at_risk", "10", "0.01", name] == latest.risk.value_at_risk(0.01, 10)
    assert found["contribution", name, "B"] == latest.risk.contributions["B"]
    assert found["gross_value", name] == pytest.approx(1400 + 7 * PRICES["B"][29])
    assert found["last_tick_timestamp_seconds", name] == (FIRST + 29) * 86_400
    assert found["scored_total", name] == len(desk.scores)
    assert found["limit", name] == 9.0
    assert found["missing_positions", "empty"] == 1
    assert ("value_at_risk", "0.01", "empty") not in found
