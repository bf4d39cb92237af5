"""The table of figures: its names, its rules of existence, and the outputs that it drives."""

import math

import numpy as np
import polars as pl
import pytest

import voltrack
from docs import figure_tables
from tests.naive.series import SERIES
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.figures.columns import all_figures, figures
from voltrack.figures.figure import fields_of
from voltrack.figures.series import symbol_series
from voltrack.figures.table import FIGURES
from voltrack.kernels.limits import DAY

RETURNS = SERIES["wrong_prints"]


def readings_after(count):
    engine = Engine(ModelSettings())
    engine.learn(TickBatch.of(["A"], 0, DAY * np.arange(count), RETURNS[:count], False))
    return engine.read(["A"])


def test_no_name_is_used_twice():
    names = [variant.name for figure in FIGURES for variant in figure.variants]
    metrics = [figure.metric for figure in FIGURES if figure.metric]
    assert len(set(names)) == len(names)
    assert len(set(metrics)) == len(metrics)


def test_the_manual_has_the_present_tables():
    """If this fails, run: python -m docs.figure_tables"""
    for path, text in figure_tables.pages():
        assert path.read_text("utf-8") == text


def test_each_output_has_its_stated_rule_during_warm_up():
    _, summaries, details = readings_after(20)
    columns = figures(summaries)
    found = symbol_series(summaries, details, False, with_text=False)
    series = {one.name: one.columns[0][1][0] for one in found}
    model = voltrack.VolatilityTracker()
    model.track(RETURNS[:20], 86_400 * np.arange(20))

    assert columns["next_variance"][0] == model.predict_one() > 0
    assert math.isnan(series["variance"])
    assert model.value_at_risk(0.01) > 0
    assert math.isnan(columns["value_at_risk_1pct"][0])
    assert math.isnan(series["value_at_risk"])
    assert columns["ticks"][0] == series["symbol_ticks_total"] == 20


def test_after_warm_up_a_figure_has_one_value_in_all_outputs():
    _, summaries, details = readings_after(400)
    named = all_figures(fields_of(summaries, details))
    series = {one.name: one.columns for one in symbol_series(summaries, details, False)}
    compared = 0
    for figure in FIGURES:
        for variant, (labels, values) in zip(
            figure.variants, series.get(figure.metric, ()), strict=False
        ):
            value = named[variant.name][0]
            if isinstance(value, np.datetime64):
                value = (value - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            assert labels == variant.labels
            if not math.isnan(values[0]):
                assert values[0] == value, variant.name
                compared += 1
    assert compared > 80


@pytest.mark.filterwarnings("ignore::voltrack.DataWarning")
@pytest.mark.parametrize("count", [50, 333])
def test_curves_are_the_members_parameters_and_errors_after_each_return(count):
    data = pl.DataFrame({"return": RETURNS[:400]})
    plain = voltrack.track(data)
    table = voltrack.track(data, curves=True)
    model = voltrack.VolatilityTracker()
    model.track(RETURNS[:count])
    expected = {}
    for name in ("adaptive", "recursive", "kernel", "two_step"):
        member = model.members[name]
        expected |= {f"{name}_{term}": value for term, value in member.params.items()}
        expected |= {f"{name}_{term}_std_error": e for term, e in member.std_errors.items()}

    curves = table.drop(plain.columns)
    assert table[:, : plain.width].equals(plain)
    assert curves.row(count - 1, named=True) == expected
    assert set(curves.row(48)) == {None}
