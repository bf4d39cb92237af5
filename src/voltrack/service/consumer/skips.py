"""Stepping over the records that an operator has named with `voltrack state skip`."""

import bisect
import logging
from collections.abc import Iterator, Sequence

from voltrack.io.messages.records import RecordBatch
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.health.status import Status

log = logging.getLogger(__name__)


def split(
    records: RecordBatch, skips: Sequence[range]
) -> Iterator[tuple[RecordBatch, range | None]]:
    """Yield the records in parts, each with the range of offsets that holds it, or else None."""
    for skip in skips:
        first = bisect.bisect_left(records.offsets, skip.start)
        end = bisect.bisect_left(records.offsets, skip.stop)
        if first == end:
            continue
        if first:
            yield records.part(slice(first)), None
        yield records.part(slice(first, end)), skip
        records = records.part(slice(end, None))
    if len(records.offsets):
        yield records, None


def step_over(state: PartitionState, skip: range, offsets: Sequence[int], status: Status) -> None:
    """Count the records at these offsets, which are all in `skip`, and move the state past them.

    One record is treated as a rejected record is. A longer range is a gap, as lost records are.
    """
    log.warning("skipped offsets %d to %d of %s, as told", offsets[0], offsets[-1], state)
    status.count_records(len(offsets), ignored=len(offsets))
    if len(skip) == 1:
        state.move_to(offsets[-1] + 1)
    else:
        state.skip_to(offsets[-1] + 1)
