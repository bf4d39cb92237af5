"""Reaching a cluster, with TLS and SASL, and failing to in one line."""

import os
import subprocess

import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from deploy.kafka.broker import Broker, free_port
from harness import needs
from harness.cluster import Cluster, both_clients, make_ticks, write_csv
from harness.process import voltrack
from voltrack.errors import InputError
from voltrack.service.kafka.python.connection import parse_option

PASSWORD = "correct-horse"
secured_together = pytest.mark.xdist_group("secured")


def one_line(*arguments, **options):
    done = voltrack("serve", "--listen", "127.0.0.1:0", *arguments, check=False, **options)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    return line


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """A broker with a SASL_SSL listener, and the flags that log in to it and trust it."""
    needs.java()
    folder = tmp_path_factory.mktemp("secured")
    port = free_port()
    key = folder / "key.pem"
    certificate = folder / "cert.pem"
    store = folder / "store.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test"
    request += " -addext subjectAltName=IP:127.0.0.1"
    command = [needs.program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    store.write_text(key.read_text() + certificate.read_text())
    modules = "org.apache.kafka.common.security"
    prefix = "listener.name.sasl_ssl"
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": store,
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        f"{prefix}.plain.sasl.jaas.config": (
            f'{modules}.plain.PlainLoginModule required user_tracker="{PASSWORD}";'
        ),
        f"{prefix}.scram-sha-512.sasl.jaas.config": f"{modules}.scram.ScramLoginModule required;",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    scram = ["--add-scram", f"SCRAM-SHA-512=[name=tracker,password={PASSWORD}]"]
    broker = Broker(folder, free_port(), {"SASL_SSL": port}, settings, scram)
    broker.start()
    flags = ["--brokers", f"127.0.0.1:{port}", "--security-protocol", "SASL_SSL"]
    yield broker, [*flags, "--sasl-username", "tracker"], ["--ssl-cafile", certificate]
    broker.stop(force=True)


def grant_documented_acls(cluster):
    grants = [
        ("TOPIC", cluster.topic, "LITERAL", "READ"),
        ("TOPIC", cluster.state_topic, "LITERAL", "READ WRITE DESCRIBE_CONFIGS CREATE"),
        ("GROUP", cluster.group, "LITERAL", "READ"),
        ("TRANSACTIONAL_ID", f"voltrack-{cluster.group}-", "PREFIXED", "WRITE"),
        ("TOPIC", f"{cluster.topic}-f", "LITERAL", "WRITE CREATE"),
        ("TOPIC", f"{cluster.topic}-d", "LITERAL", "WRITE DESCRIBE_CONFIGS CREATE"),
    ]
    grant(cluster, grants)


def grant(cluster, grants):
    cluster.admin.create_acls(
        [
            ACL(
                "User:tracker",
                "*",
                ACLOperation[operation],
                ACLPermissionType.ALLOW,
                ResourcePattern(ResourceType[kind], name, ACLResourcePatternType[match]),
            )
            for kind, name, match, operations in grants
            for operation in operations.split()
        ]
    )


@secured_together
@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
@both_clients
def test_sasl_over_tls(secured, processes, tmp_path, mechanism, client):
    broker, login, trust = secured
    ticks = make_ticks(2, 100)
    flags = [*login, *trust, "--sasl-mechanism", mechanism]
    (tmp_path / "password").write_text(PASSWORD + "\n")
    with Cluster(broker.address, processes, client=client) as cluster:
        wrong = os.environ | {"VOLTRACK_SASL_PASSWORD": "wrong-horse"}
        line = one_line("--topic", cluster.topic, *flags, env=wrong)
        assert "authentication failed" in line and "horse" not in line

        flags += ["--sasl-password-file", tmp_path / "password"]
        assert "an ACL is missing" in one_line("--topic", cluster.topic, *flags)

        grant_documented_acls(cluster)
        cluster.send([*ticks, (b"S0", b"broken")])
        outputs = [
            "--forecast-topic",
            f"{cluster.topic}-f",
            "--dead-letter-topic",
            f"{cluster.topic}-d",
        ]
        service = cluster.serve(*flags, *outputs).learned(198)
        assert PASSWORD not in service.get("/metrics")[1]
        service.stop()
        assert PASSWORD not in service.log
        cluster.assert_same_as_file_run(ticks)
        assert set(cluster.serve(*flags).ready().ticks().values()) == {99}


@secured_together
def test_replay_needs_no_acl_to_read(secured, processes, tmp_path):
    broker, login, trust = secured
    file = write_csv(tmp_path / "in.csv", make_ticks(3, 5))
    env = os.environ.copy()
    env["VOLTRACK_SASL_PASSWORD"] = PASSWORD
    with Cluster(broker.address, processes) as cluster:
        grant(cluster, [("TOPIC", cluster.topic, "LITERAL", "WRITE")])
        cluster.send([(b"S0", b"{}")])
        said = voltrack("replay", file, "--topic", cluster.topic, *login, *trust, env=env).stderr
        assert "an ACL is missing" in said and "--partitioner crc32" in said
        assert len(list(cluster.read(cluster.topic))) == 16


@secured_together
def test_an_untrusted_certificate_is_one_line(secured):
    env = os.environ | {"VOLTRACK_SASL_PASSWORD": PASSWORD}
    line = one_line("--topic", "t", *secured[1], "-X", "bootstrap_timeout_ms=2000", env=env)
    assert "--ssl-cafile" in line


def test_an_unreachable_broker_is_one_line():
    address = f"127.0.0.1:{free_port()}"
    line = one_line("--brokers", address, "--topic", "t", "-X", "bootstrap_timeout_ms=1000")
    assert f"cannot connect to Kafka at {address}: no broker answers" in line


def test_a_missing_topic_is_one_line_and_replay_creates_it(cluster, tmp_path):
    place = ["--brokers", cluster.address, "--topic", f"{cluster.topic}-new"]
    assert "-new' does not exist" in one_line(*place)
    ticks = make_ticks(3, 120)
    voltrack("replay", write_csv(tmp_path / "in.csv", ticks), *place, "--ticks-per-record", 50)
    service = cluster.serve(*place).learned(357)
    assert service.metrics().total("records_total") == 9
    service.stop()
    cluster.assert_same_as_file_run(ticks)


def test_client_settings_keep_their_types():
    assert parse_option("fetch.max.bytes=1000") == ("fetch_max_bytes", 1000)
    assert parse_option("ssl_check_hostname=False") == ("ssl_check_hostname", False)
    assert parse_option("client_id=42") == ("client_id", "42")


@pytest.mark.parametrize(
    "text",
    ["hidden", "nonsense=hidden", "sasl_plain_password=hidden", "acks=0", "linger_ms=hidden"],
)
def test_a_refused_client_setting_is_not_repeated(text):
    with pytest.raises(InputError) as refusal:
        parse_option(text)
    assert "hidden" not in str(refusal.value)
