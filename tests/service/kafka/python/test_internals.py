"""The private parts of kafka-python that `internals` uses are there, and do what we rely on."""

import contextlib
import logging
import socket
import threading
import time

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.admin import MemberToRemove
from kafka.net.selector import NetworkSelector
from kafka.net.transport import KafkaTCPTransport

from deploy.kafka.broker import Broker, free_port
from harness import needs
from harness.process import wait_for
from voltrack.errors import VoltrackError
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.internals import clients, group, log


@pytest.fixture
def member(cluster):
    """Makes consumers in the test's group."""
    made = []

    def make(**settings):
        settings |= {"group_id": cluster.group, "heartbeat_interval_ms": 100}
        made.append(Connection(cluster.address, {}).consumer({}, **settings))
        made[-1].subscribe([cluster.topic])
        made[-1].partitions_for_topic(cluster.topic)
        return made[-1]

    yield make
    for consumer in made:
        with contextlib.suppress(errors.KafkaError):
            consumer.close(autocommit=False, timeout_ms=1000)


def poll_until(consumer, condition, what):
    def polled():
        with contextlib.suppress(errors.NoOffsetForPartitionError):
            consumer.poll(50)
        return condition()

    wait_for(polled, what, 30)


def is_stable(consumer):
    return group.is_stable(consumer.group_metadata())


def join(consumer):
    poll_until(consumer, lambda: consumer.assignment() and is_stable(consumer), "partitions")
    return consumer


@pytest.mark.parametrize(
    ("client", "own"),
    [
        (KafkaAdminClient, set()),
        (KafkaConsumer, {"max_poll_records", "session_timeout_ms", "heartbeat_interval_ms"}),
        (KafkaConsumer, {"max_partition_fetch_bytes", "fetch_max_wait_ms", "fetch_max_bytes"}),
        (KafkaConsumer, {"allow_auto_create_topics", "metrics_enabled"}),
        (KafkaProducer, {"transaction_timeout_ms", "max_request_size", "max_block_ms"}),
        (KafkaProducer, {"batch_size", "linger_ms", "allow_auto_create_topics", "metrics_enabled"}),
    ],
)
def test_each_client_lists_the_settings_that_we_give_it(client, own):
    """`Connection` leaves out a setting that is not listed, so a new name would go unnoticed."""
    shared = {"client_id", "bootstrap_timeout_ms", "reconnect_backoff_max_ms"}
    shared |= {"metadata_max_age_ms", "security_protocol", "sasl_mechanism"}
    shared |= {"sasl_plain_username", "sasl_plain_password"}
    shared |= {"ssl_cafile", "ssl_certfile", "ssl_keyfile", "ssl_password"}
    assert (shared | own) - clients.default_settings(client).keys() == set()


def test_a_member_is_stable_only_between_rebalances(member):
    first = member()
    assert not is_stable(first)
    generation = join(first).group_metadata().generation_id

    second = member()
    for _ in range(2):  # the first member has not polled, so this rebalance cannot end
        second.poll(200)
    assert not is_stable(second)
    assert not group.is_stable(second.group_metadata()._replace(generation_id=generation)), (
        "the state alone must show a rebalance"
    )


def test_an_expelled_member_claims_no_partitions(cluster, member):
    claims = []

    class Assignor(group.ExpulsionAwareAssignor):
        def metadata(self, topics):
            subscription = super().metadata(topics)
            claims.append(sum(len(owned.partitions) for owned in subscription.owned_partitions))
            return subscription

    assignor = Assignor(lambda: consumer.group_metadata().generation_id < 0)
    consumer = member(partition_assignment_strategy=[assignor])
    join(consumer)
    assignor.lost = False
    assignor.metadata([cluster.topic])
    assert claims[-1] == cluster.partitions and not assignor.lost

    name = consumer.group_metadata().member_id
    cluster.admin.remove_group_members(cluster.group, [MemberToRemove(member_id=name)])
    wait_for(lambda: consumer.group_metadata().generation_id < 0, "the expulsion", 30)
    claims.clear()
    poll_until(consumer, lambda: is_stable(consumer), "it to join again")
    assert assignor.lost and claims[0] == 0


def test_a_fenced_member_is_noticed_in_the_log(member):
    failures = []
    watcher = group.FencingWatcher(failures)
    try:
        join(member(group_instance_id="same"))
        assert failures == []
        join(member(group_instance_id="same"))
        wait_for(lambda: failures, "the first member to be fenced", 30)
    finally:
        watcher.stop()
    assert isinstance(failures[0], errors.FencedInstanceIdError)
    assert watcher not in logging.getLogger(group.HEARTBEAT_LOGGER).handlers


def test_a_producer_closes_without_sending_what_is_left(cluster):
    before = set(threading.enumerate())
    producer = KafkaProducer(bootstrap_servers=cluster.address, linger_ms=60_000)
    producer.send(cluster.topic, b"left", partition=0)
    threads = set(threading.enumerate()) - before

    clients.close_without_flush(producer)

    wait_for(lambda: not any(thread.is_alive() for thread in threads), "its threads to end", 30)
    cluster.send([(b"key", b"later")], partition=0)
    assert threads and [record.value for record in cluster.read(cluster.topic)] == [b"later"]


def test_slow_task_warnings_are_silenced(caplog):
    async def slow():
        time.sleep(0.02)

    def warnings():
        caplog.clear()
        with contextlib.closing(NetworkSelector(slow_task_threshold_secs=0.001)) as selector:
            selector.run(slow)
        return [record for record in caplog.records if record.levelno == logging.WARNING]

    logging.getLogger(log.SELECTOR_LOGGER).setLevel(logging.NOTSET)
    assert warnings()
    log.quiet_slow_task_warnings()
    assert not warnings()


def refusal(address, **options):
    with pytest.raises(VoltrackError) as raised:
        Connection(address, {"bootstrap_timeout_ms": 700, **options}).admin()
    return str(raised.value)


def test_the_log_tells_a_closed_port_from_a_silent_one():
    assert refusal(f"127.0.0.1:{free_port()}").endswith("no broker answers there")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        assert refusal(address).endswith("with --security-protocol PLAINTEXT")
    assert logging.getLogger("kafka").propagate


def test_the_log_tells_why_a_login_failed(tmp_path, monkeypatch):
    """`test_connection.py` has the wording for a certificate that is not trusted."""
    needs.java()
    port = free_port()
    module = "org.apache.kafka.common.security.plain.PlainLoginModule"
    settings = {
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_plaintext.plain.sasl.jaas.config": f'{module} required user_a="right";',
    }
    broker = Broker(tmp_path, free_port(), {"SASL_PLAINTEXT": port}, settings)
    broker.start()
    login = {"security_protocol": "SASL_PLAINTEXT", "sasl_plain_username": "a"}
    login["sasl_plain_password"] = "wrong"

    def is_told(mechanism, reason):
        options = login | {"sasl_mechanism": mechanism, "bootstrap_timeout_ms": 4000}
        return reason in refusal(f"127.0.0.1:{port}", **options)

    def read_late(transport, read=KafkaTCPTransport._sock_recv):
        """So that the refusal and the end of the connection come in one read."""
        time.sleep(0.03)
        return read(transport)

    monkeypatch.setattr(KafkaTCPTransport, "_sock_recv", read_late)

    try:
        assert is_told("PLAIN", "check the SASL user name")
        assert is_told("SCRAM-SHA-256", "do not offer this --sasl-mechanism")
    finally:
        broker.stop(force=True)
