"""All fits of a thread share one workspace, so none may depend on what another left in it."""

import numpy as np
import pytest

from voltrack import KernelTVARCH, TwoStepTVGARCH, VolatilityTracker, offline
from voltrack.kernels.fitting.workspace import borrow

RETURNS = offline.simulate(400, 0.2, 0.2, 0.6).returns


def forecasts_after_filling_with(value, model):
    forecasts = []
    for part in RETURNS.reshape(-1, 50):  # each ends with a refit
        for array in borrow(2000, 20)[1:]:
            array[:] = value
        forecasts += [*model.track(part), model.predict_one()]
    return forecasts


@pytest.mark.parametrize("left", [np.nan, np.inf, 1e300])
@pytest.mark.parametrize(
    "model",
    [KernelTVARCH(), TwoStepTVGARCH(), TwoStepTVGARCH(2, 2, refine=False), VolatilityTracker()],
    ids=["kernel", "two_step", "unrefined", "tracker"],
)
def test_what_is_left_in_the_workspace_changes_no_forecast(model, left):
    expected = forecasts_after_filling_with(0.0, model.clone())
    assert forecasts_after_filling_with(left, model.clone()) == expected
