"""What the brokers' log files say about some records. No client stands between, to hide a fault."""

import datetime

from kafka.record import MemoryRecords


def _batches(node, topic, partition):
    for path in sorted((node.data / f"{topic}-{partition}").glob("*.log")):
        yield from iter(MemoryRecords(path.read_bytes()).next_batch, None)


def _time(batch):
    moment = datetime.datetime.fromtimestamp(batch.max_timestamp / 1000, datetime.UTC)
    return moment.time().isoformat("milliseconds")


def _history(node, topic, partition, offset):
    """Say who wrote the record at this offset, and which marker ended its transaction."""
    later = (batch for batch in _batches(node, topic, partition) if batch.last_offset >= offset)
    own = next(later, None)
    if own is None or own.base_offset > offset:
        return "not in the log"
    written = (
        f"written at {_time(own)} UTC by producer {own.producer_id}, epoch {own.producer_epoch}, "
        f"sequence {own.base_sequence + offset - own.base_offset}, "
        f"under leader epoch {own.leader_epoch}"
    )
    if not own.is_transactional:
        return f"{written}, in NO TRANSACTION"
    for batch in later:
        if batch.is_control_batch and batch.producer_id == own.producer_id:
            outcome = "ABORTED" if next(batch).abort else "COMMITTED"
            marker = f"the marker at offset {batch.base_offset}, epoch {batch.producer_epoch}"
            return f"{written}, and {outcome} at {_time(batch)} by {marker}"
    return f"{written}, and STILL OPEN"


def describe(nodes, topic, partition, offset):
    """Returns one line about a record, or several lines if its replicas disagree."""
    node_ids = {}
    for node in nodes:
        node_ids.setdefault(_history(node, topic, partition, offset), []).append(node.node_id)
    return "\n".join(
        f"{topic}[{partition}] offset {offset}, on nodes {ids}: {history}"
        for history, ids in node_ids.items()
    )
