"""Each symbol's series at /metrics, against the slow tracker."""

import math

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.naive.series import SERIES, after
from tests.naive.tracker import LEVELS
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.service.engines import Engines
from voltrack.service.health.status import Status
from voltrack.service.http.exporter import Exporter, ExportSettings


def scrape(**settings):
    """By symbol, then by name, then by the values of the other labels."""
    engines = Engines(ModelSettings(ticks_per_year=252), 10)
    first = Engine(engines.settings)
    second = Engine(engines.settings)
    first.learn(TickBatch.of(["early"], 0, SECOND * np.array([5, 6, 7.5]), [1, 2, 3], False))
    for i, (symbol, returns) in enumerate(SERIES.items()):
        (first, second)[i % 2].learn(TickBatch.of([symbol], 0, NO_TIME, returns, False))
    engines.add(0, first)
    engines.add(1, second)
    text = Exporter(engines, Status(), ExportSettings(**settings)).scrape().decode()
    found = {}
    for family in text_string_to_metric_families(text):
        for name, labels, value, *_ in family.samples:
            if symbol := labels.pop("symbol", None):
                series = found.setdefault(symbol, {}).setdefault(name.removeprefix("voltrack_"), {})
                series[" ".join(labels[key] for key in sorted(labels))] = value
    return found


@pytest.fixture(scope="module")
def full():
    return scrape()


def assert_series(found, expected, rel=1e-5):
    for name, samples in expected.items():
        samples = samples if isinstance(samples, dict) else {"": samples}
        known = {labels: value for labels, value in samples.items() if not math.isnan(value)}
        assert found.get(name, {}) == pytest.approx(known, rel=rel, abs=0), name


def headline_of(slow):
    figures = slow.figures(252)
    return {
        "symbol_ticks_total": figures["ticks"],
        "last_tick_timestamp_seconds": math.nan,
        "ready": 1,
        "stale_after_timestamp_seconds": math.nan,
        "usually_trading": math.nan,
        "variance": figures["next_variance"],
        "volatility": figures["volatility"],
        "annualized_volatility": figures["annualized_volatility"],
        "value_at_risk": {str(level): slow.value_at_risk(level) for level in LEVELS},
        "expected_shortfall": {str(level): slow.expected_shortfall(level) for level in LEVELS},
        "var_breaches_total": {str(level): slow.breaches[level] for level in LEVELS},
        "scored_ticks_total": len(slow.losses),
        "explosive": figures["explosive"],
        "shocks_total": figures["shocks"],
        "daily_variance": figures["next_variance"],
        "daily_annualized_volatility": figures["annualized_volatility"],
        "daily_value_at_risk": {str(level): slow.value_at_risk(level) for level in LEVELS},
        "daily_expected_shortfall": {str(p): slow.expected_shortfall(p) for p in LEVELS},
        "daily_var_breaches_total": {str(level): slow.breaches[level] for level in LEVELS},
        "daily_scored_total": len(slow.losses),
    }


def by_term(values_of):
    """The intercepts by model, and the coefficients by model and term."""
    named = {name: values_of(name) for name in ("adaptive", "recursive", "kernel", "two_step")}
    intercepts = {name: values["omega"] for name, values in named.items()}
    return intercepts, {
        f"{name} {term}": value
        for name, values in named.items()
        for term, value in values.items()
        if term != "omega"
    }


@pytest.mark.parametrize("symbol", SERIES)
def test_the_headline_series(full, symbol):
    assert_series(full[symbol], headline_of(after(symbol)))


@pytest.mark.parametrize("symbol", SERIES)
def test_the_further_series(full, symbol):
    slow = after(symbol)
    figures = slow.figures(252)
    intercepts, coefficients = by_term(lambda name: slow.members[name].params)
    expected = {
        "intercept": intercepts,
        "coefficient": coefficients,
        "member_weight": slow.weights,
        "horizon_variance": {"10": figures["variance_10_ticks"]},
        "persistence": figures["persistence"],
        "half_life_ticks": figures["half_life"],
        "long_run_variance": figures["long_run_variance"],
        "lyapunov_exponent": figures["lyapunov"],
        "qlike": {"tracker": figures["qlike"], "ewma": figures["ewma_qlike"]},
    }
    assert_series(full[symbol], expected)


@pytest.mark.parametrize("symbol", ["leverage", "long_arch"])
def test_the_standard_errors(full, symbol):
    """A refit takes them one step before its estimate, so they agree only roughly."""
    intercepts, coefficients = by_term(after(symbol).std_errors)
    expected = {"intercept_std_error": intercepts, "coefficient_std_error": coefficients}
    assert_series(full[symbol], expected, rel=0.25)


def test_in_warm_up_a_symbol_shows_only_its_progress(full):
    assert full["early"] == {
        "stale_after_timestamp_seconds": {"": 7.5 + 45 * 60},
        "usually_trading": {"": 1},
        "symbol_ticks_total": {"": 3},
        "halted": {"": 0},
        "last_tick_timestamp_seconds": {"": 7.5},
        "ready": {"": 0},
    }


def test_the_headline_setting_leaves_the_further_series_out():
    found = scrape(headline=True)["leverage"]
    assert_series(found, headline_of(after("leverage")))
    assert not found.keys() & {"intercept", "coefficient", "member_weight", "persistence", "qlike"}
