"""`voltrack state reset`: dropping symbols, without moving any offset."""

import collections
from collections.abc import Collection

from voltrack.service.kafka.types import Partition
from voltrack.service.state.admin import Change, StateAdmin
from voltrack.service.state.names import resolve
from voltrack.service.state.stored import partitions_by_symbol


def reset(admin: StateAdmin, given: Collection[str]) -> set[str]:
    """Drop each symbol from every partition that has it, and return the symbols."""
    state = admin.require(admin.read_for_change())
    live = partitions_by_symbol(state)
    changes = collections.defaultdict[Partition, Change](Change)
    symbols = resolve(given, live, f"group {admin.settings.group!r}")
    for symbol in sorted(symbols):
        for partition in live[symbol]:
            changes[partition].states[symbol] = None
    admin.commit(state, changes)
    return symbols
