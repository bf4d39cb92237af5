"""Where a new group starts to read, as `--start-at` says.

The choice is made once for the whole group, and is committed as the group's offsets before the
first instance joins. So every instance, and every restart, uses the same offsets. A partition that
is added later has no such offset, and is read from its start.
"""

import contextlib
import logging
import time

from voltrack.errors import InputError, StateError
from voltrack.service.checkpoint.state_records import OFFSET_NOTE, PROBE_KEY, Marker, StateKey
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.groups import Group
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Partition
from voltrack.service.provisioning import find_inputs
from voltrack.service.settings import ServiceSettings

log = logging.getLogger(__name__)


def set_first_offsets(connection: Connection, topics: Topics, settings: ServiceSettings) -> None:
    """If the group has never read anything, commit an offset for each partition that has none."""
    start_at = settings.start_at
    if start_at == "earliest":
        return
    with contextlib.closing(Group(connection, settings.group)) as group:
        committed = group.offsets()
        has_checkpoint = any(offset.note == OFFSET_NOTE for offset in committed.values())
        inputs = find_inputs(topics, settings)
        every = [Partition(name, n) for name in inputs for n in range(inputs[name].partitions)]
        unset = [partition for partition in every if partition not in committed]
        if has_checkpoint or not unset or _has_stored_offset(topics, settings):
            log.info("--start-at has no effect, as group %r is not new", settings.group)
            return
        if isinstance(start_at, str):
            offsets = topics.readable_ends(unset)
        elif start_at > 1000 * time.time():
            raise InputError("--start-at is in the future. To read only new records, pass latest")
        else:
            offsets = topics.offsets_at(unset, start_at)
        group.set_offsets(offsets)
    places = ", ".join(f"{offsets[partition]} in {partition}" for partition in unset)
    log.info("the new group starts at offset %s", places)


def _has_stored_offset(topics: Topics, settings: ServiceSettings) -> bool:
    """Whether a marker has an offset. That outlasts the group's offsets, which Kafka forgets."""
    name = settings.state_topic_name
    numbers = range(topics.partitions(name))
    for record in topics.read(name, numbers, lambda: None, probe_key=PROBE_KEY):
        key = StateKey.decode(record.key)
        if key and key.group == settings.group and key.name is None and record.value:
            try:
                if Marker.decode(record.value).offset is not None:
                    return True
            except StateError:  # the restore reports it
                return True
    return False
