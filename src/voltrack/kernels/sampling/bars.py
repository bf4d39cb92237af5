"""The return and the range of a tick or of a bar. A bar accepts its ticks in any order."""

import math

from voltrack.kernels.limits import MAX_RETURN, NO_TIME, ROUNDING
from voltrack.kernels.numeric.jit import Floats, Record, inlined

Range = tuple[float, float, float]


@inlined
def _own_range(tick: Record, close: float, previous_close: float) -> Range:
    """A tick's own open, high and low, in logs, measured from an origin that the caller chooses.

    If the range holds prices, it is shifted so that the tick's close is at `close`. If it holds
    returns, it is shifted so that the previous close is at `previous_close`.
    """
    if not tick.has_price_range:
        return tick.open + previous_close, tick.high + previous_close, tick.low + previous_close
    price = tick.value if tick.is_price else math.nan
    return (
        math.log(tick.open / price) + close,
        math.log(tick.high / price) + close,
        math.log(tick.low / price) + close,
    )


@inlined
def tick_return(sampler: Record, tick: Record, out: Floats) -> float:
    """A tick's return when there are no bars, or NaN for a first price. `out` gets the range."""
    if tick.is_price:
        level = math.log(tick.value)
        start = math.nan if sampler.gap else sampler.price
        r = level - start
    else:
        level = math.nan
        r = tick.value
    sampler.price = level
    out[0], out[1], out[2] = _own_range(tick, r, 0.0)
    return float(r)


@inlined
def close_bar(sampler: Record, out: Floats) -> float:
    """Close the open bar. Returns its return, or NaN if it has none. `out` gets the range."""
    holds_returns = math.isnan(sampler.bar_price)
    start = 0.0 if holds_returns else sampler.price
    out[0] = sampler.bar_open - start
    out[1] = sampler.bar_high - start
    out[2] = sampler.bar_low - start
    sampler.price = sampler.bar_price
    sampler.bar = NO_TIME
    return float(sampler.bar_sum if holds_returns else sampler.bar_price - start)


@inlined
def add_to_bar(sampler: Record, tick: Record, number: int) -> None:
    """Add a tick to the open bar, or open bar `number` with it.

    The bar's range is extended by the tick's own range. If that range is missing or does not
    contain the tick's close, only the close is used.
    """
    is_first = sampler.bar == NO_TIME
    if is_first:
        sampler.bar = number
        sampler.bar_sum = 0.0
        sampler.bar_first = sampler.bar_last = tick.time
    if sampler.gap:
        sampler.price = math.nan
    before = sampler.bar_price if tick.is_price else sampler.bar_sum
    level = math.log(tick.value) if tick.is_price else math.nan
    if tick.time >= sampler.bar_last:
        sampler.bar_price = level
        sampler.bar_last = tick.time
    if not tick.is_price:
        sampler.bar_sum = min(max(before + tick.value, -MAX_RETURN), MAX_RETURN)
    close = level if tick.is_price else sampler.bar_sum
    opening, high, low = _own_range(tick, close, before)
    slack = ROUNDING * (high - low)
    if not (low - slack <= close <= high + slack and high - low < math.inf):
        opening = high = low = close
    if is_first:
        sampler.bar_open = opening
        sampler.bar_high = high
        sampler.bar_low = low
    if tick.is_price and tick.time < sampler.bar_first:
        sampler.bar_open = opening
        sampler.bar_first = tick.time
    if high > sampler.bar_high:
        sampler.bar_high = high
    if low < sampler.bar_low:
        sampler.bar_low = low
