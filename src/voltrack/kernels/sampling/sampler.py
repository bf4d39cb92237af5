"""The sampler's kernel: each tick through the checks and the queue, and the returns that result."""

import math

import numpy as np

from voltrack.kernels.limits import MAX_TIME, NO_TIME
from voltrack.kernels.numeric.jit import Bools, Floats, Ints, Record, Records, inlined, kernel
from voltrack.kernels.sampling import bars, checks, codes, noise, quotes
from voltrack.kernels.sampling.state import MOST_QUEUED, NO_CHANNEL, NO_TRADE, QUOTES, TRADES

# A return. `position` is that of the tick that set it free, and `range` is from the close before.
SAMPLED = np.dtype(
    [("position", "i8"), ("time", "i8"), ("value", "f8"), ("events", "i8"), ("range", "f8", 3)]
)


@inlined
def _read(
    tick: Record, sampler: Record, t: int, ranges: Records, sides: Floats, channels: Records
) -> int:
    """Fill in what only some ticks have, and check the value and the channel."""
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
            tick.time -= tick.is_closed_candle
        if checks.check_channel(sampler, channel.period, tick.time) != codes.KEPT:
            return codes.OTHER_CHANNEL
    return status


@inlined
def _insert(queue: Records, head: int, tail: int, tick: Record) -> None:
    """In order of time, then of trade ids, then of arrival."""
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
def _judge(sampler: Record, tick: Record, bar: int) -> int:
    """The checks that need the ticks in order."""
    sampler.gap |= tick.follows_gap
    if NO_TRADE < tick.trade <= sampler.trade and tick.time != NO_TIME:
        latest = sampler.bar_last if bar else sampler.floor
        # A bar cannot tell an older trade that is new from one sent again. Neither harms it.
        if tick.time == latest or (tick.time < latest and tick.trade == sampler.trade):
            return codes.DUPLICATE
    if not math.isnan(tick.spread) and quotes.is_wide(sampler, tick.spread):
        return codes.WIDE
    if tick.time != NO_TIME and not (bar and tick.time < sampler.bar_last):
        sampler.trade = tick.trade
    return codes.KEPT


@inlined
def _use(sampler: Record, tick: Record, bar: int, found: Record) -> int:
    """Add a tick to the open bar, or put its return in `found`."""
    verdict = _judge(sampler, tick, bar)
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
    slots: Ints,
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
    """Set each tick's status, and put the returns in `out`. Gives their number.

    `bar` and `grace` are in microseconds, or 0. `ranges`, `sides` and `channels` may be empty.
    A bar's return bears the time of its end, and comes with the first tick that is `grace` later.

    A symbol's ticks wait in `queue`, between its row of `bounds`, with room after them. With no
    `bounds` none waits. The last two records of `queue` are scratch. `earlier` counts, by status,
    the ticks of earlier batches that are left out now.

    If `now` is a time, there are no ticks: each of `slots` is only moved on to that time.
    """
    count = 0
    spare = len(queue) - 2
    tick: Record = queue[spare + 1]
    for t in range(len(slots)):
        if slots[t] < 0:
            status[t] = codes.NO_SLOT
            continue
        sampler: Record = samplers[slots[t]]
        head, tail = (bounds[slots[t], 0], bounds[slots[t], 1]) if len(bounds) else (spare, spare)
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
            # If the clock went back, all that waits is used first.
            if is_arriving and not (went_back and (head < tail or sampler.bar != NO_TIME)):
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
            found: Record = out[count]
            found.value = math.nan
            if end != NO_TIME and not bar and is_due and first.length != length:
                sampler.bar = NO_TIME  # another channel takes over from an open candle
            elif end != NO_TIME and (end <= first.time if is_due else went_back or end <= until):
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
                found.position, found.events = t, noise.watch(sampler, found.value, length > 0)
                status[t] = codes.RETURN if status[t] == codes.KEPT else status[t]
                count += 1
        if len(bounds):
            bounds[slots[t], 0] = head
            bounds[slots[t], 1] = tail
    return count
