"""The sampler's kernel, which passes ticks through the checks and the queue to make returns."""

import math

import numpy as np

from voltrack.kernels.limits import MAX_TIME, NO_TIME
from voltrack.kernels.numeric.jit import Bools, Floats, Ints, Record, Records, inlined, kernel
from voltrack.kernels.sampling import bars, checks, codes, noise, quotes
from voltrack.kernels.sampling.state import MOST_QUEUED, NO_CHANNEL, NO_TRADE, QUOTES, TRADES

# A return that the sampler has produced.
SAMPLED = np.dtype(
    [
        ("position", "i8"),  # in the batch, of the tick whose arrival produced the return
        ("time", "i8"),
        ("value", "f8"),
        ("log_price", "f8"),  # after the return, or NaN if the ticks are returns
        ("flags", "i8"),
        ("range", "f8", 3),  # the open, high and low, as returns from the previous close
    ]
)


@inlined
def _read(
    tick: Record, sampler: Record, t: int, ranges: Records, sides: Floats, channels: Records
) -> int:
    """Fill in the tick's optional fields, and check its value and channel. Returns a status."""
    tick.open = tick.high = tick.low = tick.spread = math.nan
    tick.has_price_range = tick.is_closed_candle = False
    tick.length = 0
    if len(ranges):
        given: Record = ranges[t]
        tick.open = given.open
        tick.high = given.high
        tick.low = given.low
        tick.has_price_range = given.is_price
    status = codes.KEPT
    if len(sides) and not (math.isnan(sides[t, 0]) and math.isnan(sides[t, 1])):
        bid = sides[t, 0]
        ask = sides[t, 1]
        status = quotes.check_sides(bid, ask)
        tick.value = 0.5 * bid + 0.5 * ask
        tick.is_price = True
        tick.spread = (ask - bid) / tick.value
    if status == codes.KEPT:
        status = checks.check_value(tick.value, tick.is_price)
    if len(channels) and status < codes.BAD_VALUE:
        channel: Record = channels[t]
        if channel.period == NO_CHANNEL:
            return status
        if TRADES < channel.period < QUOTES and tick.time != NO_TIME:
            tick.length = channel.period if channel.is_open else 0
            tick.is_closed_candle = not channel.is_open
            if tick.is_closed_candle:
                tick.time -= 1  # the last microsecond inside the candle
        if checks.check_channel(sampler, channel.period, tick.time) != codes.KEPT:
            return codes.OTHER_CHANNEL
    return status


@inlined
def _insert(queue: Records, head: int, tail: int, tick: Record) -> None:
    """Insert a tick into the queue, which is sorted by time, then trade id, then arrival."""
    while tail > head:
        last: Record = queue[tail - 1]
        if last.time < tick.time:
            break
        if last.time == tick.time and not NO_TRADE < tick.trade < last.trade:
            break
        queue[tail] = queue[tail - 1]
        tail -= 1
    queue[tail] = tick


@inlined
def _check_in_order(sampler: Record, tick: Record, bar: int) -> int:
    """Run the checks that need the ticks in order of time. Returns a status."""
    sampler.gap |= tick.follows_gap
    if NO_TRADE < tick.trade <= sampler.trade and tick.time != NO_TIME:
        latest = sampler.bar_last if bar else sampler.floor
        # An older trade may be new or sent again, and a bar cannot tell which. Neither case
        # harms the bar, so only the certain duplicates are dropped.
        if tick.time == latest or (tick.time < latest and tick.trade == sampler.trade):
            return codes.DUPLICATE
    if not math.isnan(tick.spread) and quotes.is_wide(sampler, tick.spread):
        return codes.WIDE
    if tick.time != NO_TIME and not (bar and tick.time < sampler.bar_last):
        sampler.trade = tick.trade
    return codes.KEPT


@inlined
def _use(sampler: Record, tick: Record, bar: int, found: Record) -> int:
    """Add a tick to the open bar or, without bars, put its return in `found`. Returns a status."""
    verdict = _check_in_order(sampler, tick, bar)
    length = bar if bar else tick.length
    if verdict != codes.KEPT:
        return verdict
    if length:
        sampler.bar_length = 0 if bar else length
        bars.add_to_bar(sampler, tick, tick.time // length)
    else:
        found.value = bars.tick_return(sampler, tick, found.range)
        found.time = tick.time + tick.is_closed_candle
        sampler.floor = max(sampler.floor, tick.time)
    sampler.gap = False
    return codes.KEPT


@kernel
def sample(
    samplers: Records,
    bar: int,
    grace: int,
    now: int,
    indexes: Ints,
    times: Ints,
    values: Floats,
    is_price: Bools,
    trades: Ints,
    ranges: Records,
    sides: Floats,
    channels: Records,
    queue: Records,
    bounds: Ints,
    status: Ints,
    earlier: Ints,
    out: Records,
) -> int:
    """Set each tick's `status`, and write the returns to `out`. Returns the number of returns.

    `indexes` holds the index of each tick's symbol in `samplers`, or a negative number if there was
    no room for the symbol. `ranges`, `sides` and `channels` may be empty.

    `bar` and `grace` are in microseconds, or 0. A bar's return has the time of the bar's end. It is
    produced by the first tick that is at least `grace` later than that end.

    A symbol's queued ticks lie in `queue`, between the two positions in its row of `bounds`, with
    free room after them. If `bounds` is empty, no tick stays queued. The last two records of
    `queue` are scratch space. A tick that was queued in an earlier batch may be left out now.
    `earlier` counts those ticks by status.

    If `now` is a time, there are no ticks. Each symbol in `indexes` is only advanced to that time.
    """
    count = 0
    spare = len(queue) - 2
    tick: Record = queue[spare + 1]
    for t in range(len(indexes)):
        if indexes[t] < 0:
            status[t] = codes.TOO_MANY_SYMBOLS
            continue
        sampler: Record = samplers[indexes[t]]
        head = tail = spare
        if len(bounds):
            head = bounds[indexes[t], 0]
            tail = bounds[indexes[t], 1]
        is_arriving = now == NO_TIME
        watermark = now - grace
        status[t] = codes.KEPT
        if is_arriving:
            tick.time = times[t]
            tick.trade = trades[t]
            tick.position = t
            tick.value = values[t]
            tick.is_price = is_price[t]
            status[t] = _read(tick, sampler, t, ranges, sides, channels)
            if status[t] == codes.KEPT:
                status[t] = checks.check_time(sampler, tick.time, tick.trade, bar, grace)
            if status[t] > codes.KEPT:
                continue
            tick.follows_gap = sampler.broken != 0
            sampler.broken = False
            watermark = NO_TIME if sampler.time == NO_TIME else sampler.time - grace
        went_back = status[t] == checks.WENT_BACK
        status[t] = codes.KEPT
        while True:
            # If the clock went back, the queue and the open bar are flushed before this tick.
            must_flush = went_back and (head < tail or sampler.bar != NO_TIME)
            if is_arriving and not must_flush:
                if went_back:
                    sampler.floor = NO_TIME
                    went_back = False
                _insert(queue, head, tail, tick)
                tail = tail + 1
                is_arriving = False
            until = MAX_TIME + 1 if went_back else watermark
            first: Record = queue[head if head < tail else spare]
            is_due = head < tail and (first.time <= until or tail - head > MOST_QUEUED)
            length = bar if bar else sampler.bar_length
            end = (sampler.bar + 1) * length if sampler.bar != NO_TIME else NO_TIME
            is_bar_over = end <= first.time if is_due else went_back or end <= until
            found: Record = out[count]
            found.value = math.nan
            if end != NO_TIME and not bar and is_due and first.length != length:
                sampler.bar = NO_TIME  # another channel takes over from an open candle
            elif end != NO_TIME and is_bar_over:
                found.value = bars.close_bar(sampler, found.range)
                found.time = end
                sampler.floor = end
            elif is_due:
                head += 1
                verdict = _use(sampler, first, bar, found)
                if verdict != codes.KEPT and first.position >= 0:
                    status[first.position] = verdict
                elif verdict != codes.KEPT:
                    earlier[verdict] += 1
            else:
                break
            if not math.isnan(found.value):
                found.position = t
                found.log_price = sampler.price
                found.flags = noise.watch(sampler, found.value, length > 0)
                if status[t] == codes.KEPT:
                    status[t] = codes.RETURN
                count += 1
        if len(bounds):
            bounds[indexes[t], 0] = head
            bounds[indexes[t], 1] = tail
    return count
