"""The return and the range of a tick, or of a bar that takes its ticks in any order."""

import math

from voltrack.kernels.limits import MAX_RETURN, NO_TIME, ROUNDING
from voltrack.kernels.numeric.jit import Floats, Record, inlined

Range = tuple[float, float, float]


@inlined
def _own_range(tick: Record, for_prices: float, for_returns: float) -> Range:
    """A tick's range in logs. Its close is at `for_prices`, the one before at `for_returns`."""
    if not tick.has_price_range:
        return tick.open + for_returns, tick.high + for_returns, tick.low + for_returns
    price = tick.value if tick.is_price else math.nan
    return (
        math.log(tick.open / price) + for_prices,
        math.log(tick.high / price) + for_prices,
        math.log(tick.low / price) + for_prices,
    )


@inlined
def tick_return(sampler: Record, tick: Record, out: Floats) -> float:
    """With no bars. It is NaN for a first price. The range goes into `out`."""
    level = math.log(tick.value) if tick.is_price else math.nan
    r = level - (math.nan if sampler.gap else sampler.price) if tick.is_price else tick.value
    sampler.price = level
    out[0], out[1], out[2] = _own_range(tick, r, 0.0)
    return float(r)


@inlined
def close_bar(sampler: Record, out: Floats) -> float:
    """The open bar's return, or NaN. Its range goes into `out`."""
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
    """Its path takes the tick's own range if that is possible, or else its close."""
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
