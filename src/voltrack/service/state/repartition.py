"""`voltrack state repartition`: putting each symbol where its key goes, after a topic has grown.

No offset moves. A symbol leaves a partition only when none of its records there is unread. In its
new partition, it has learned exactly its records before that partition's offset.
"""

import collections
from collections.abc import Mapping

from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError, StateError
from voltrack.service.kafka.python.partitioners import partition_for, partitioners_across_growth
from voltrack.service.kafka.types import Partition
from voltrack.service.state.admin import Change, StateAdmin
from voltrack.service.state.input_ticks import InputTicks
from voltrack.service.state.joining import Rules, join
from voltrack.service.state.names import some
from voltrack.service.state.stored import GroupState, check_whole, partitions_by_symbol

# For each symbol, the partitions that its ticks have gone to, in order. The last is where its key
# goes now, and may have no tracker of the symbol yet.
Paths = Mapping[str, list[Partition]]


def repartition(admin: StateAdmin, inputs: InputTicks, partitioner: str, rules: Rules) -> None:
    state = admin.require(admin.read_for_change())
    check_whole(state, "Nothing was changed")
    changes = collections.defaultdict[Partition, Change](Change)
    losses = collections.defaultdict[str, list[str]](list)
    lines = []
    for topic in sorted({partition.topic for partition in state}):
        size = admin.topics.partitions(topic)
        if not size:
            admin.tell(f"warning: topic {topic!r} does not exist, so its symbols stay as they are")
            continue
        own = {partition: stored for partition, stored in state.items() if partition.topic == topic}
        for stored in own.values():
            admin.refuse_if_recreated(stored)
        paths = _paths(admin, own, size, partitioner)
        _refuse_unread(inputs, own, paths)
        ticks = _later_ticks(inputs, own, paths)
        for symbol, path in sorted(paths.items()):
            first, *others = _with_tracker(own, symbol, path)
            data = own[first].symbols[symbol].data
            for partition in others:
                later = own[partition].symbols[symbol].data
                data, loss = join(symbol, data, later, ticks[partition].get(symbol), rules)
                if loss:
                    losses[loss].append(symbol)
            for partition in path:
                changes[partition].states[symbol] = data if partition == path[-1] else None
            joined = f", and joined its {len(others) + 1} trackers" if others else ""
            lines.append(f"moved {symbol!r} from {first} to {path[-1]}{joined}")
        for partition in own if paths else ():  # so that the service reports the growth no more
            changes[partition].marker_fields["partitions"] = size

    faults = [f"for {some(symbols)}, {loss}" for loss, symbols in losses.items()]
    if faults and not rules.allow_loss:
        raise StateError(
            f"{'; '.join(faults)}. Nothing was changed. To keep what can be kept, pass --allow-loss"
        )
    if changes:
        admin.commit(state, changes)
    for line in lines or ["no symbol has to move"]:
        admin.tell(line)
    for fault in faults:
        admin.tell(f"warning: ticks were lost {fault}")


def _with_tracker(state: GroupState, symbol: str, path: list[Partition]) -> list[Partition]:
    return [p for p in path if p in state and symbol in state[p].symbols]


def _paths(admin: StateAdmin, state: GroupState, size: int, partitioner: str) -> Paths:
    """Return the path of each symbol that has to move. `state` is that of one topic."""
    topic = next(iter(state)).topic
    live = partitions_by_symbol(state)
    names = [partitioner]
    if partitioner == "auto":
        places = [(symbol.encode(), p.number) for symbol in live for p in live[symbol]]
        names = partitioners_across_growth(places, range(1, size + 1), size)
    if not names:
        admin.tell(
            f"warning: the symbols of {topic!r} fit no known partitioner, so only a symbol with "
            "several trackers moves, to the partition of its newest. Pass --partitioner, or run "
            "this again when every symbol has had a tick"
        )
    paths = {}
    for symbol, partitions in live.items():
        numbers = {partition_for(symbol.encode(), size, name) for name in names}
        if len(numbers) > 1:
            raise InputError(
                f"the symbols of {topic!r} fit both {' and '.join(names)}: name your producer's "
                "partitioner with --partitioner. Nothing was changed"
            )
        last = Partition(topic, numbers.pop()) if numbers else partitions[-1]
        if partitions != [last]:
            paths[symbol] = [*(partition for partition in partitions if partition != last), last]
    return paths


def _refuse_unread(inputs: InputTicks, state: GroupState, paths: Paths) -> None:
    leaving = collections.defaultdict[Partition, set[str]](set)
    for symbol, path in paths.items():
        for partition in path[:-1]:
            leaving[partition].add(symbol)
    unread: set[str] = set()
    for partition, symbols in leaving.items():
        unread |= inputs.present_from(partition, state[partition].marker().offset or 0, symbols)
    if unread:
        raise StateError(
            f"the group has not yet read all records of {some(unread)} in the partitions that "
            "they would leave. Run the service until it has, and try again. If such records keep "
            "coming, check --partitioner, and that every producer has noticed the new partitions. "
            "Nothing was changed"
        )


def _later_ticks(
    inputs: InputTicks, state: GroupState, paths: Paths
) -> dict[Partition, dict[str, TickBatch]]:
    """Read the ticks of each tracker that is not its symbol's first."""
    wanted = collections.defaultdict[Partition, set[str]](set)
    for symbol, path in paths.items():
        for partition in _with_tracker(state, symbol, path)[1:]:
            wanted[partition].add(symbol)
    return {
        partition: inputs.before(partition, state[partition].marker().offset or 0, symbols)
        for partition, symbols in wanted.items()
    }
