"""Choosing a client, and changing it."""

import subprocess
import sys

import pytest

from deploy.kafka.broker import free_port
from harness import crashes
from harness.cluster import CLIENTS, make_ticks
from harness.process import wait_for
from voltrack.errors import InputError
from voltrack.service.kafka.confluent.settings import consumer_settings
from voltrack.service.kafka.factories import check_client
from voltrack.service.kafka.python.connection import Connection, parse_option

SYMBOLS = 12
EACH = 300
TICKS = make_ticks(SYMBOLS, EACH)


def connection(*options, client="confluent"):
    return Connection("127.0.0.1:1", dict(map(parse_option, options)) | {"client": client})


@pytest.mark.parametrize("clients", [CLIENTS, CLIENTS[::-1]], ids="-to-".join)
def test_a_group_changes_client_one_instance_at_a_time(clients, cluster):
    """The old client leads the mixed group. Then a static member comes back on the old one."""
    forecasts = f"{cluster.topic}-f"
    flags = ("--forecast-topic", forecasts, "--forecast-every-tick", "--client")
    static = ("--instance-id", "a")
    cluster.send(TICKS[:1200])
    old = cluster.serve(*flags, clients[0]).learned(1200 - SYMBOLS)
    new = cluster.serve(*flags, clients[1], *static)
    new.wait_for(new.ticks, "a share of the symbols")
    cluster.send(TICKS[1200:2400])
    wait_for(lambda: set((old.ticks() | new.ticks()).values()) == {199}, "both to catch up")
    assert old.ticks() and len(old.ticks()) + len(new.ticks()) == SYMBOLS
    old.stop()
    new.learned(2400 - SYMBOLS).stop()

    cluster.send(TICKS[2400:])
    back = cluster.serve(*flags, clients[0], *static).learned(len(TICKS) - SYMBOLS)
    assert back.metrics().total("records_total") == 1200
    back.stop()
    cluster.assert_same_as_file_run(TICKS)
    once_each = {f"S{i}": list(range(1, EACH)) for i in range(SYMBOLS)}
    assert crashes.forecasts_by_symbol(cluster, forecasts) == once_each


def test_confluent_without_its_extra_is_one_line():
    code = "import sys; sys.modules['confluent_kafka'] = None; import voltrack.__main__"
    command = [sys.executable, "-c", code, "serve", "--topic", "t", "--client", "confluent"]
    command += ["--brokers", f"127.0.0.1:{free_port()}"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and 'pip install ".[confluent]"' in line


def test_settings_reach_librdkafka_by_either_name():
    given = connection("fetch_max_wait_ms=7", "client_id=a", "librdkafka.client.id=b")
    check_client(given)
    settings = consumer_settings(given, 10.0)
    assert (settings["fetch.wait.max.ms"], settings["client.id"]) == (7, "b")


@pytest.mark.parametrize(
    ("option", "client", "cause"),
    [
        ("librdkafka.nonsense=hidden", "confluent", "not a setting of librdkafka"),
        ("librdkafka.linger.ms=hidden", "confluent", "does not take this value"),
        ("librdkafka.isolation.level=hidden", "confluent", "is set by voltrack"),
        ("librdkafka.sasl.password=hidden", "confluent", "in a file or the environment"),
        ("librdkafka.client.id=hidden", "kafka-python", "only for serve --client confluent"),
        ("sasl_mechanism=GSSAPI", "confluent", "cannot log in with"),
    ],
)
def test_a_refused_setting_is_explained_and_not_repeated(option, client, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        check_client(connection(option, client=client))
    assert "hidden" not in str(refusal.value)
