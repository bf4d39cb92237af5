"""Corporate actions: the splits and dividends that a raw price must be adjusted for."""

import math

from voltrack.kernels.ensemble.calendar import windows
from voltrack.kernels.ensemble.calendar.events import DIVIDEND, SPLIT, near
from voltrack.kernels.limits import DAY
from voltrack.kernels.numeric.jit import Record, Records, inner

PLAIN_TO_SEE = 0.2  # the log of a split's ratio


@inner
def adjustment(state: Record, events: Records, r: float, time: int, log_price: float) -> float:
    """What to add to the log return `r`, which ends at `time`. `log_price` may be NaN.

    A large split applies to a return near its date that it explains for the most part. So a price
    that is adjusted already is not adjusted twice. Nothing can show that for a small split or a
    dividend, so those apply at their date, and only to prices.
    """
    start = state.clock.time
    total = 0.0
    low, high = near(events, start, time)
    for i in range(low, high):
        event: Record = events[i]
        if event.type != SPLIT and event.type != DIVIDEND:
            continue
        if event.type == SPLIT:
            change = math.log(event.value)
        else:
            change = math.log1p(event.value / math.exp(log_price))
        if event.type == SPLIT and abs(change) > PLAIN_TO_SEE:
            is_near = start < event.time + 2 * DAY
            applies = is_near and abs(r + total + change) < 0.5 * abs(r + total)
        else:
            moment = windows.start_of(state, event.time // DAY) if event.is_date else event.time
            applies = start <= moment < time and not math.isnan(log_price)
        if applies:
            total += change
    return total
