"""What must hold at the end of a soak."""

import collections
import json

from harness.cluster import file_run, stored_bodies, write_csv
from harness.soak import log_files
from voltrack.io.events.source import CalendarSource


def read_topic(cluster, observer, topic):
    return [r for partition in range(cluster.partitions) for r in observer.read(topic, partition)]


def is_book(forecast):
    return forecast.key.startswith(b"portfolio:")


def check_exits(incidents):
    exits = [what for what in incidents if what.startswith("exited by itself")]
    assert not exits, f"an instance {exits[0]}, and the log of the soak says which"


def check_input(cluster, observer, feed):
    """Check the input topic first, so that the service is not blamed for a fault in it."""
    held = [json.loads(record.value) for record in read_topic(cluster, observer, cluster.topic)]
    assert held == sorted(feed.ticks, key=lambda tick: feed.partition_of[tick["symbol"]]), (
        f"the input's {len(held)} ticks are not the {len(feed.ticks)} that the producer committed"
    )


def check_state(cluster, observer, feed, files):
    calendar = CalendarSource(str(files.events)).read(print)
    prices = write_csv(cluster.processes.folder / "ticks.csv", feed.ticks)
    expected = file_run(prices, calendar=calendar)
    stored = stored_bodies(read_topic(cluster, observer, cluster.state_topic))
    wrong = sorted(s for s in expected.keys() | stored.keys() if stored.get(s) != expected.get(s))
    assert not wrong, f"the state of {', '.join(wrong)} is not that of a file run"


def check_forecasts(cluster, observer, feed, topic, nodes):
    """Check that each symbol has one forecast for each of its returns, in order."""
    published = {symbol: [] for symbol in feed.partition_of}
    for record in read_topic(cluster, observer, topic):
        if not is_book(record):
            published[record.key.decode()].append(record)
    once_each = list(range(1, len(feed.ticks) // len(published)))
    wrong = {
        symbol: records
        for symbol, records in published.items()
        if list(map(_return_number, records)) != once_each
    }
    assert not wrong, "\n".join(
        _explain_forecasts(symbol, records, once_each, topic, nodes)
        for symbol, records in wrong.items()
    )


def _return_number(forecast):
    return json.loads(forecast.value)["ticks"]


def _explain_forecasts(symbol, records, once_each, topic, nodes):
    """Count the faults, and describe each copy of the first forecast that is repeated.

    Two committed copies are the service's fault. An aborted copy, or one offset that was read
    twice, is a fault of the reader or of the brokers.
    """
    copies = collections.defaultdict(list)
    for record in records:
        copies[_return_number(record)].append(record)
    lines = [
        f"the forecasts of {symbol} are not once each and in order: "
        f"{len(records)} for {len(once_each)} returns, "
        f"{len(set(once_each) - copies.keys())} missing, "
        f"{len(records) - len(copies)} repeated"
    ]
    if repeated := [number for number in copies if len(copies[number]) > 1]:
        lines.append(f"The repeats are among returns {min(repeated)} to {max(repeated)}.")
        lines.append(f"The copies of the forecast for return {repeated[0]} are:")
        for record in copies[repeated[0]]:
            lines.append(log_files.describe(nodes, topic, record.partition, record.offset))
    return "\n".join(lines)


def cleaned_offsets(cluster, brokers):
    """For each replica of the state topic, the offset up to which its broker has compacted it."""
    offsets = {}
    for node in brokers.nodes:
        offsets |= {(node.node_id, partition): 0 for partition in range(cluster.partitions)}
        for line in (node.data / "cleaner-offset-checkpoint").read_text().splitlines():
            topic, *numbers = line.split()
            if topic == cluster.state_topic:
                offsets[node.node_id, int(numbers[0])] = int(numbers[1])
    return offsets


def check_compaction(cluster, observer, before, after):
    """Check that each replica was compacted between two results of `cleaned_offsets`.

    Returns the number of records that remain, and the number of offsets that were used.
    """
    idle = [replica for replica in after if after[replica] <= before[replica]]
    assert not idle, f"the cleaner did not run among the faults, on (node, partition) {idle}"
    topic = cluster.state_topic
    partitions = range(cluster.partitions)
    left = sum(len(observer.read(topic, p, isolation="read_uncommitted")) for p in partitions)
    used = sum(observer.end(topic, p) for p in partitions)
    # With no compaction at least two offsets in three hold a record, and the third a commit marker.
    assert left < 0.6 * used, f"the state topic still holds {left} records in {used} offsets"
    return left, used
