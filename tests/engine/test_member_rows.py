"""Migration moves a member's stored rows by name, so the kernels must use the rows of that name."""

import pytest

from tests.naive.series import after
from voltrack.engine.layouts import LIVE


def row(model, field, name):
    return model._state[field][0, LIVE.member_rows[field].index(name)]


@pytest.mark.parametrize("name", ["kernel", "two_step"])
def test_a_members_standard_errors_are_stored_under_its_name(name):
    slow = after("leverage")
    expected = list(slow.std_errors(name).values())
    assert row(slow.model, "errors", name)[: len(expected)] == pytest.approx(expected, 0.25, 0)


def test_a_members_weight_and_forecast_are_stored_under_its_name():
    slow = after("leverage")
    for name, forecast in slow.forecasts().items():
        assert row(slow.model, "weights", name) == pytest.approx(slow.weights[name], 1e-5)
        assert row(slow.model, "forecasts", name) == pytest.approx(forecast, 1e-5)
