"""`voltrack state export`: the group's last checkpoints, as a backup file."""

from pathlib import Path

from voltrack.engine.backup import SavedPartition, write_backup
from voltrack.errors import InputError
from voltrack.service.state.admin import StateAdmin
from voltrack.service.state.stored import check_whole


def export(admin: StateAdmin, path: Path) -> int:
    """Write a backup, and return its number of symbols.

    Faulty state is refused, so that it cannot replace a good backup.
    """
    state = admin.read()
    check_whole(state, "No backup was written")
    checkpoints = []
    names = {partition.topic for partition in state}
    sizes = {topic: admin.topics.partitions(topic) for topic in names}
    ids = {topic: admin.topic_id(topic) for topic in names}
    for (topic, number), stored in state.items():
        marker = stored.marker()
        states = {name: symbol.data for name, symbol in sorted(stored.symbols.items())}
        topic_id = marker.topic_id or ids[topic]
        checkpoints.append(
            SavedPartition(topic, topic_id, number, sizes[topic], marker.offset, states)
        )
    try:
        write_backup(path, admin.settings.group, checkpoints)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return sum(len(checkpoint.states) for checkpoint in checkpoints)
