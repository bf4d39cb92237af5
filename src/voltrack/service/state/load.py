"""`voltrack state load`: new state for some symbols, in place of what the group has."""

import collections
import dataclasses
from collections.abc import Mapping

from voltrack.engine.settings import ModelSettings
from voltrack.errors import StateError
from voltrack.kernels.limits import SECOND
from voltrack.service.kafka.types import Partition
from voltrack.service.provisioning import find_inputs, provision
from voltrack.service.state.admin import Change, StateAdmin
from voltrack.service.state.offsets import Offsets
from voltrack.service.state.placement import Placement
from voltrack.service.state.sources import NewState, Source
from voltrack.service.state.stored import GroupState

Placed = dict[Partition, dict[str, NewState]]


def _as_flags(settings: ModelSettings) -> str:
    seasonal = "--seasonal" if settings.seasonal else "--no-seasonal"
    flags = f"--refit-every {settings.refit_every} {seasonal}"
    if settings.bar:
        return f"--bar {settings.bar / SECOND:.12g}s {flags}"
    return f"{flags}, no --bar"


def _check_settings(source: Source, state: GroupState, changes: Mapping[Partition, Change]) -> None:
    """Refuse symbols with different model settings, because one instance must open them all."""
    others = [(new.symbol, new.info) for new in source.states]
    for partition, stored in state.items():
        replaced = changes[partition].states if partition in changes else {}
        for name, kept in stored.symbols.items():
            if kept.info and name not in replaced:
                others.append((name, kept.info))
    first = source.states[0]
    for symbol, info in others:
        if info.settings != first.info.settings:
            advice = "load into a new --group" if first.origin else "pass the service's model flags"
            raise StateError(
                f"{first.symbol!r} was learned with ({_as_flags(first.info.settings)}), and "
                f"{symbol!r} with ({_as_flags(info.settings)}), but a group's symbols must agree: "
                f"{advice}. Nothing was changed"
            )


def _place(source: Source, placement: Placement, warnings: list[str]) -> Placed:
    placed: Placed = collections.defaultdict(dict)
    for new in sorted(source.states, key=lambda new: new.info.recency):
        states = placed[placement.partition(new)]
        if new.symbol in states:
            warnings.append(f"{new.symbol!r} had several trackers, and the newest is loaded")
        states[new.symbol] = new
    return dict(placed)


def _add_empty_partitions(
    placed: Placed, source: Source, state: GroupState, placement: Placement
) -> None:
    """A whole backup also restores the offsets of partitions that had no symbols."""
    topics = {partition.topic for partition in placed}
    for checkpoint in source.checkpoints:
        partition = Partition(checkpoint.topic, checkpoint.partition)
        is_wanted = checkpoint.topic in topics or not checkpoint.states
        if is_wanted and partition not in state:
            if placement.is_same_topic(checkpoint, checkpoint.topic):
                placed.setdefault(partition, {})


def load(admin: StateAdmin, source: Source, partitioner: str) -> None:
    state = admin.read_for_change()
    warnings = list[str]()
    placement = Placement(admin, state, source, partitioner)
    placed = _place(source, placement, warnings)
    _add_empty_partitions(placed, source, state, placement)

    offsets = Offsets(admin, state, placement, source)
    offsets.note_moves(placed)
    changes = collections.defaultdict[Partition, Change](Change)
    for partition, states in placed.items():
        origins = source.checkpoints or [new.origin for new in states.values() if new.origin]
        changes[partition].offset = offsets.choose(partition, list(states.values()), origins)
        for symbol, new in states.items():
            changes[partition].states[symbol] = new.data
            for other in placement.live.get(symbol, []):  # a split symbol's other trackers
                if other.topic == partition.topic:
                    changes[other].states.setdefault(symbol, None)
    _check_settings(source, state, changes)

    topics = sorted({p.topic for p in placed})
    model = source.states[0].info.settings
    settings = dataclasses.replace(admin.settings, topics=tuple(topics))
    provision(admin.topics, settings, find_inputs(admin.topics, settings))
    admin.commit(state, changes)

    for line in [*warnings, *placement.warnings(), *offsets.warnings()]:
        admin.tell(f"warning: {line}")
    count = len({new.symbol for new in source.states})
    admin.tell(
        f"loaded {count} symbols into group {settings.group!r}, for {', '.join(topics)}. "
        f"Serve them with {_as_flags(model)}"
    )
