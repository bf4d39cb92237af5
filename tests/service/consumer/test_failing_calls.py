"""Whichever call to a client or the registry fails, each record is learned once or is counted."""

import contextlib
import json
import random
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from kafka import TopicPartition

from harness import crashes
from harness.cluster import both_clients, make_ticks
from harness.process import wait_for
from tests.support.faults import Faults
from tests.support.offsets import committed, saved
from tests.support.registries import StandIn
from voltrack.cli import live, schemas
from voltrack.cli.serve import serve
from voltrack.io.messages.schemas import wire
from voltrack.service.consumer import checkpoint_schedule, loop, memory
from voltrack.service.engines import Engines
from voltrack.service.health import monitor
from voltrack.service.health.status import Status
from voltrack.service.kafka import errors
from voltrack.service.kafka.factories import join_group
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.live_calendar import LiveCalendar
from voltrack.service.settings import ServiceSettings

SEED = 1
SYMBOLS = 6
ROUNDS = 8
EACH = 20  # ticks of a symbol in one round
TICKS = make_ticks(SYMBOLS, ROUNDS * EACH, SEED)
SPARE = 3  # a partition that holds no symbol, so that a gap in it changes no result
REFUSALS = [(status, {"error_code": status}) for status in (401, 403, 429, 500, 503)]
REFUSALS += [(404, {"error_code": 40403}), (200, {"schema": "{", "schemaType": "JSON"})]
# Some of the calls that the test must have made fail, by a function that leads to each.
EXPECTED = {
    "kafka-python": [
        ("KafkaConsumer.poll", "_consume"),
        ("KafkaConsumer.resume", "before_poll"),
        ("KafkaConsumer.committed", "take_over"),
        ("KafkaProducer.init_transactions", "take_over"),
        ("KafkaProducer.send", "commit"),
        ("KafkaProducer.send_offsets_to_transaction", "run"),
        ("KafkaProducer.commit_transaction", "run"),
    ],
    "confluent": [
        ("Consumer.consume", "_consume"),
        ("Consumer.position", "_consume"),
        ("Consumer.seek", "before_poll"),
        ("Consumer.committed", "take_over"),
        ("Producer.produce", "commit"),
        ("Producer.send_offsets_to_transaction", "run"),
        ("Producer.commit_transaction", "run"),
    ],
    "both": [
        ("KafkaAdminClient.describe_topics", "start_if_due"),
        ("KafkaAdminClient.list_partition_offsets", "skip_gap"),
        ("KafkaConsumer.poll", "restore"),
        ("KafkaProducer.send", "probe_ends"),
    ],
}


@contextlib.contextmanager
def running(cluster, connection, registry):
    """Run the service on a thread. Yield its status, and a function that waits for a condition."""
    arguments = ["--topic", cluster.topic, "--schema-registry", registry.url]
    flags = serve.make_context("serve", arguments).params
    settings = ServiceSettings(
        (cluster.topic,),
        cluster.group,
        forecast_topic=f"{cluster.topic}-f",
        forecast_every_tick=True,
        dead_letter_topic=f"{cluster.topic}-d",
        checkpoint_interval=0.05,
        session_timeout=3.0,
    )
    engines = Engines(live.model(flags), flags["max_symbols"])
    status = Status(stall_timeout=90.0)
    calendar = LiveCalendar(live.calendar_watcher(flags, status), engines)
    parts = connection, settings, schemas.decoder(flags), engines, status, calendar
    stop = threading.Event()

    def run():
        errors.patiently(lambda: loop.ConsumerLoop(*parts), 90, stop).run(stop)

    def wait(condition, what):
        wait_for(lambda: ended.done() or condition(), what, 120)
        assert not ended.done(), ended.result()

    with ThreadPoolExecutor(1) as pool:
        ended = pool.submit(run)
        try:
            yield status, wait
        finally:
            stop.set()
        ended.result()


def send_round(cluster, number, registry):
    """Send some ticks and a broken record. One partition's ticks have a schema that is new."""
    header = registry.add({"type": "object", "title": f"Tick{number}"}, "JSON")
    ticks = TICKS[number * EACH * SYMBOLS : (number + 1) * EACH * SYMBOLS]
    for partition in range(SPARE):
        front = header if partition == number % SPARE else b""
        own = [tick for tick in ticks if int(tick["symbol"][1:]) % SPARE == partition]
        records = [(t["symbol"].encode(), front + json.dumps(t).encode()) for t in own]
        cluster.send(records, partition)
    cluster.send([(b"S0", b"broken %d" % number)], 0)
    return len(ticks) + 1


def take_partitions_briefly(cluster, wait):
    connection = Connection(cluster.address, {})
    other = join_group(connection, [cluster.topic], cluster.group, None, 3.0, lambda _: None)

    def has_a_share():
        other.poll(0.05)
        return other.assignment()

    with contextlib.closing(other):
        wait(has_a_share, "a handover")


@both_clients
def test_each_call_fails_in_turn(cluster, client, monkeypatch):
    monkeypatch.setattr(memory, "defer_collection", lambda: None)  # it would slow later tests
    monkeypatch.setattr(monitor, "_INTERVAL_SECONDS", 0.3)
    monkeypatch.setattr(wire, "_RETRIES", (0.1,))
    for module in (loop, checkpoint_schedule, errors):
        monkeypatch.setattr(module, "_RETRY_SECONDS", 0.01)
    connection = Connection(cluster.address, {"client": client})
    faults = Faults(SEED)
    faults.install(connection, monkeypatch)
    refusals = random.Random(SEED).sample(REFUSALS, len(REFUSALS))

    def is_all_saved():
        return committed(cluster) == sent

    with StandIn() as registry:
        sent = send_round(cluster, 0, registry)
        with running(cluster, connection, registry) as (_, wait):
            wait(is_all_saved, "the first state")
        cluster.send([(b"", b"expires")] * 5, SPARE)
        cluster.admin.delete_records({TopicPartition(cluster.topic, SPARE): 5})
        sent += 5

        faults.is_on = True
        with running(cluster, connection, registry) as (status, wait):
            for number in range(1, ROUNDS):
                registry.once[f"/schemas/ids/{number + 1}"] = refusals[number - 1]
                sent += send_round(cluster, number, registry)
                if number == ROUNDS - 2:
                    take_partitions_briefly(cluster, wait)
                wait(is_all_saved, f"round {number}")
        assert not registry.once

    cluster.assert_same_as_file_run(TICKS)
    once_each = {f"S{i}": list(range(1, ROUNDS * EACH)) for i in range(SYMBOLS)}
    assert crashes.forecasts_by_symbol(cluster, f"{cluster.topic}-f") == once_each
    letters = [record.value for record in cluster.read(f"{cluster.topic}-d")]
    assert letters == [b"broken %d" % number for number in range(ROUNDS)]
    assert status.gaps >= 1
    for call, caller in EXPECTED[client] + EXPECTED["both"]:
        moments = {at for name, by, at in faults.injected if name == call and caller in by}
        assert moments == {"before", "after"}, (call, caller)


SEEK_TIMES_OUT = """
import sys
import confluent_kafka as kafka

class Consumer(kafka.Consumer):
    '''Returns its first 600 records in one poll. The first seek after that poll times out.'''

    gathered = []
    is_armed = False

    def consume(self, *arguments):
        messages = super().consume(*arguments)
        if self.gathered is None:
            return messages
        self.gathered += messages
        if len(self.gathered) < 600:
            return []
        messages, self.gathered, self.is_armed = self.gathered, None, True
        return sorted(messages, key=kafka.Message.partition)

    def position(self, partitions):
        return super().position(partitions) if self.gathered is None else []

    def seek(self, partition):
        if self.is_armed:
            self.is_armed = False
            raise kafka.KafkaException(kafka.KafkaError(kafka.KafkaError._TIMED_OUT, "injected"))
        super().seek(partition)

kafka.Consumer = Consumer
from voltrack import cli
cli.voltrack(sys.argv[1:])
"""


def test_a_seek_that_fails_during_a_schema_wait_drops_no_other_batch(cluster, processes):
    ticks = make_ticks(2, 300)
    with StandIn() as registry:
        header = registry.add({"type": "object"}, "JSON")
        registry.answer = 503, {}
        cluster.send([(b"S0", header + json.dumps(tick).encode()) for tick in ticks[::2]], 0)
        cluster.send(ticks[1::2], 1)
        flags = ["--brokers", cluster.address, "--topic", cluster.topic, "--group", cluster.group]
        flags += ["--client", "confluent", "--schema-registry", registry.url]
        flags += ["--checkpoint-interval", "200ms", "--listen", "127.0.0.1:0"]
        service = processes.start(sys.executable, "-c", SEEK_TIMES_OUT, "serve", *flags)
        saved(cluster, service, 300)
        registry.answer = None
        saved(cluster, service, 600)
        service.stop()
    assert "injected" in service.log
    cluster.assert_same_as_file_run(ticks)
