"""The shifts in the level of volatility that an ATV-GARCH fit found, and how sure each one is."""

from typing import NamedTuple

from voltrack.offline.atv import AtvGarchFit

_EDGE = 0.005  # of the sample. It is half of the fastest transition


class Shift(NamedTuple):
    """One transition of the fit.

    The fit keeps a transition's middle inside the sample. A drift that is still under way at one
    end therefore gets that end as its location, although nothing happened on that date.
    """

    direction: int  # 1 for a rise, and -1 for a fall
    location: float  # the transition's middle, from 0 at the first return to 1 at the last
    is_dated: bool  # whether the middle is more than two standard errors from both ends
    is_within_error: bool  # whether the size is less than one standard error


def shifts_of(fit: AtvGarchFit) -> list[Shift]:
    errors = fit.robust_std_errors
    shifts = []
    for i in range(1, fit.transitions + 1):
        size = fit.params[f"shift_{i}"]
        location = fit.params[f"location_{i}"]
        margin = _EDGE + 2.0 * errors[f"location_{i}"]
        shifts.append(
            Shift(
                direction=1 if size > 0 else -1,
                location=location,
                is_dated=margin < location < 1.0 - margin,
                is_within_error=not abs(size) >= errors[f"shift_{i}"],
            )
        )
    return shifts
