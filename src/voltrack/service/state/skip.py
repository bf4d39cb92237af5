"""`voltrack state skip`: telling the service to step over some records of its input."""

from collections.abc import Iterable

from voltrack.errors import InputError
from voltrack.service.kafka.types import Partition
from voltrack.service.state.admin import Change, StateAdmin


def skip(admin: StateAdmin, number: int, offsets: range) -> Partition:
    """Add these offsets to the marker of the partition with this number. Return that partition."""
    state = admin.require(admin.read_for_change())
    topics = set(admin.settings.topics) or {partition.topic for partition in state}
    if len(topics) != 1:
        raise InputError("name the one topic that holds these records, with --topic")
    partition = Partition(topics.pop(), number)
    marker = state[partition].marker() if partition in state else None
    if marker is None or marker.offset is None:
        raise InputError(f"the group has not begun to read {partition}. Nothing was changed")
    admin.refuse_if_recreated(state[partition])
    if offsets.start < marker.offset:
        raise InputError(
            f"the group has already read {partition} up to offset {marker.offset - 1}, and does "
            "not go back. Nothing was changed"
        )
    if offsets.stop > (end := admin.topics.end(*partition)):
        raise InputError(f"{partition} has no offset after {end - 1} yet. Nothing was changed")
    skips = [(found[0], found[-1]) for found in _united([*marker.skipped_ranges, offsets])]
    admin.commit(state, {partition: Change(marker_fields={"skips": skips})})
    return partition


def _united(ranges: Iterable[range]) -> list[range]:
    """Return the same offsets as ranges that are in order, and that do not overlap."""
    united: list[range] = []
    for one in sorted(ranges, key=lambda one: one.start):
        if united and one.start < united[-1].stop:
            united[-1] = range(united[-1].start, max(united[-1].stop, one.stop))
        else:
            united.append(one)
    return united
