"""`voltrack state repair`: giving up the damaged state, and keeping all the rest."""

from collections.abc import Mapping

from voltrack.errors import StateError
from voltrack.service.checkpoint.state_records import OFFSET_NOTE
from voltrack.service.kafka.types import CommittedOffset, Partition
from voltrack.service.state.admin import Change, StateAdmin
from voltrack.service.state.stored import StoredPartition


def repair(admin: StateAdmin) -> list[str]:
    """Make every partition's state usable. Return a line of text for each repair."""
    state = admin.require(admin.read_for_change())
    committed = admin.group.offsets()
    changes = {}
    repairs = []
    for partition, stored in state.items():
        done = []
        change = Change(accepts_loss=True)
        if stored.has_lost_marker():
            _replace_marker(stored, committed, change)
            done.append(f"wrote a new marker for {partition}, at offset {change.offset}")
        elif (expected := stored.marker().symbols) != len(stored.symbols):
            done.append(
                f"accepted that {partition} has {len(stored.symbols)} of {expected} symbols"
            )
        for name, symbol in sorted(stored.symbols.items()):
            if symbol.fault:
                change.states[name] = None
                done.append(f"dropped {name!r} from {partition}, since {symbol.fault}")
        if done:
            changes[partition] = change
            repairs += done
    if changes:
        admin.commit(state, changes)
    return repairs


def _replace_marker(
    stored: StoredPartition, committed: Mapping[Partition, CommittedOffset], change: Change
) -> None:
    """Use the group's offset, which a checkpoint commits in the same transaction as its marker."""
    found = committed.get(stored.partition)
    if found is None or found.note != OFFSET_NOTE:
        raise StateError(
            f"the marker of {stored.partition} is lost, and the group has no offset from a "
            "checkpoint, so nothing shows how far the state has learned. Nothing was changed. "
            "Load a backup into a new --group"
        )
    change.offset = found.offset
    # The new snapshots hold their logged ticks. The service then deletes the old segments.
    change.states = {name: symbol.data for name, symbol in stored.symbols.items()}
    segments = stored.found_segments
    change.marker_fields = {"log_start": segments.start, "log_end": segments.stop}
