"""Constants that every estimator shares."""

from voltrack.kernels.numeric.jit import inlined

WARM_UP = 50  # returns before an estimator is ready
MAX_RETURN = 1e140  # its square, times any coefficient, still fits in a double
MIN_VARIANCE = 1e-300
# A forecast never falls below this share of the slow mean square, whatever a fit says.
FLOOR = 1e-4
SLOW_RATE = 0.001
ROUNDING = 1e-6  # of a bar's range: a smaller difference between two of its prices is none
RISKMETRICS = 0.94  # the decay of the EWMA that forecasts are compared with

# Times are microseconds since 1970, in UTC.
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 31_557_600 * SECOND
NO_TIME = -(2**63)
MIN_TIME = -62_135_596_800 * SECOND  # the years 1 to 9999
MAX_TIME = 253_402_300_799 * SECOND


@inlined
def square(r: float) -> float:
    """r ** 2, which is positive unless r is zero."""
    return max(r * r, MIN_VARIANCE) if r != 0.0 else 0.0


@inlined
def slow_mean(mean: float, y: float, ticks: int, zeros: int) -> float:
    """Update the slow mean square with y, the last of `ticks`, after a run of `zeros`.

    Over a long run of zeros it falls like 1 / n and not geometrically, so that a market that
    reopens finds a forecast of about the right size.
    """
    rate = max(1.0 / ticks, SLOW_RATE) if zeros * SLOW_RATE < 1.0 else 1.0 / zeros
    return max(mean + rate * (y - mean), MIN_VARIANCE) if mean > 0.0 or y > 0.0 else 0.0
