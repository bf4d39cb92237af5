"""`voltrack state` on a test's cluster, and stored state that needs no service to make it."""

import csv
import io
import zlib

from click.testing import CliRunner

from harness.cluster import write_csv
from tests.support import offsets
from voltrack import cli
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file
from voltrack.service.checkpoint.state_records import Marker, StateKey, usual_state_partition
from voltrack.service.kafka.types import Partition


def state(cluster, command, *arguments):
    """Run `voltrack state` in this process, which is faster. A refusal raises an exception."""
    place = ["--brokers", cluster.address, "--group", cluster.group]
    line = ["state", command, *place, *map(str, arguments)]
    return CliRunner().invoke(cli.voltrack, line, catch_exceptions=False, standalone_mode=False)


def listed(cluster, *arguments):
    return list(csv.DictReader(io.StringIO(state(cluster, "list", *arguments).stdout)))


def markers(cluster):
    records = cluster.stored_records().items()
    return {key[1]: Marker.decode(record.value) for key, record in records if key[2] is None}


def values(cluster):
    return {key: record.value for key, record in cluster.stored_records().items()}


def put(cluster, number, records, producer=None):
    """Write state records for one input partition. The key None stands for the marker."""
    partition = Partition(cluster.topic, number)
    pairs = [(StateKey(cluster.group, partition, s).encode(), v) for s, v in records.items()]
    place = usual_state_partition(partition, cluster.partitions)
    cluster.send(pairs, place, producer, cluster.state_topic)


def create_state_topic(cluster):
    cluster.create(cluster.state_topic, cluster.partitions, cleanup_policy="compact")


def as_if_served(cluster, ticks):
    """Send the ticks, and store what a service would have after them."""
    cluster.send(ticks)
    create_state_topic(cluster)
    engine = Engine(ModelSettings())
    path = write_csv(cluster.processes.folder / "a.csv", ticks)
    engine.learn(read_file(str(path), FileFormat()).ticks)
    for number in range(cluster.partitions):
        own = [t["symbol"] for t in ticks if partition_of(t["symbol"], cluster) == number]
        records = {symbol: engine.dump(symbol, {"seen": 1.0}) for symbol in set(own)}
        put(cluster, number, records | {None: Marker(len(records), len(own)).encode()})


def partition_of(symbol, cluster):
    return zlib.crc32(symbol.encode()) % cluster.partitions


def serve_until(cluster, records, *arguments):
    service = cluster.serve(*arguments)
    service.wait_for(lambda: offsets.committed(cluster) == records, f"{records} records")
    return service
