"""Logging in to a real broker with tokens: OAuth's, and those of MSK's IAM."""

import base64
import os
import subprocess
import sys
import urllib.parse

import pytest

from deploy.kafka.broker import Broker, free_port
from harness import needs
from harness.cluster import Cluster, both_clients, file_run, make_ticks, write_csv
from harness.process import COMMAND, voltrack
from tests.support.oauth import CLIENT_ID, SECRET, LoginProxy, TokenEndpoint

pytestmark = pytest.mark.xdist_group("oauth")

ENV = os.environ | {"VOLTRACK_SASL_PASSWORD": SECRET}
IAM = ["--security-protocol", "SASL_PLAINTEXT", "--sasl-mechanism", "AWS_MSK_IAM"]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """It asks for the scope "kafka", and ends a connection's session when its token expires."""
    needs.java()
    module = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"
    settings = {
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        "connections.max.reauth.ms": 3_600_000,
        "listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config": (
            f'{module} required unsecuredLoginStringClaim_sub="broker" '
            'unsecuredValidatorRequiredScope="kafka";'
        ),
    }
    port = free_port()
    node = Broker(tmp_path_factory.mktemp("oauth"), free_port(), {"SASL_PLAINTEXT": port}, settings)
    node.sasl_port = port
    node.start()
    yield node
    node.stop(force=True)


@pytest.fixture
def proxy(broker):
    with LoginProxy(broker.sasl_port) as started:
        yield started


def login(proxy, url, scope="kafka"):
    flags = ["--brokers", proxy.address, "--security-protocol", "SASL_PLAINTEXT"]
    return [*flags, "--sasl-username", CLIENT_ID, "--oauth-token-url", url, "--oauth-scope", scope]


def failure(*flags, env=ENV):
    quick = ["--topic", "t", "--simulate", "-X", "bootstrap_timeout_ms=2500"]
    done = voltrack("replay", *quick, *flags, check=False, env=env)
    assert done.returncode == 1 and done.stderr.count("\n") == 1, done.stderr
    assert "horse" not in done.stderr
    return done.stderr


@both_clients
def test_the_service_outlives_its_tokens_and_an_outage_of_their_endpoint(
    broker, processes, proxy, client
):
    ticks = make_ticks(2, 150)
    # librdkafka looks for a new token only once a second.
    lifetime, tries = (8, 5) if client == "confluent" else (3, 4)
    with (
        Cluster(broker.address, processes, client=client) as cluster,
        TokenEndpoint(lifetime=lifetime) as endpoint,
    ):
        flags = [*login(proxy, endpoint.url), "--sasl-mechanism", "OAUTHBEARER"]
        flags += ["--oauth-extension", "logicalCluster=lkc-1", "--oauth-extension", "pool=a=b"]
        cluster.send(ticks[:100])
        service = cluster.serve(*flags, env=ENV).learned(98)

        def has_logged_in_again():
            return any(len({one["auth"] for one in own}) >= 3 for own in proxy.logins)

        service.wait_for(has_logged_in_again, "three tokens on one connection")
        cluster.send(ticks[100:200])
        service.learned(198)

        endpoint.answer = 503, {}
        cause = f"cannot get a token from {endpoint.url}: it answers with HTTP 503"
        failed = f"warning: {cause}; trying again"
        service.wait_for(lambda: service.log.count(failed) >= tries, "the last token's expiry")
        cluster.send(ticks[200:])
        service.wait_for(lambda: service.log.count(failed) > tries, "another try")
        assert sum(service.ticks().values()) < 298
        endpoint.answer = None
        endpoint.lifetime = 600
        expected = file_run(write_csv(processes.folder / "ticks.csv", ticks))
        service.learned(298).wait_for(lambda: cluster.stored() == expected, "a file run's state")
        service.stop()

    logins = [one for own in proxy.logins for one in own]
    assert {(one["logicalCluster"], one["pool"]) for one in logins} == {("lkc-1", "a=b")}
    assert len(endpoint.tokens) < len(logins)
    assert not any(secret in service.log for secret in ["horse", *endpoint.tokens])


def test_replay_waits_for_a_token_with_the_mechanism_as_a_client_setting(cluster, proxy, tmp_path):
    file = write_csv(tmp_path / "in.csv", make_ticks(2, 5))
    with TokenEndpoint() as endpoint:
        endpoint.answer = 503, {}
        flags = [*login(proxy, endpoint.url), "-X", "sasl_mechanism=OAUTHBEARER", "--wait", "1m"]
        replay = cluster.processes.start(
            *COMMAND, "replay", file, "--topic", cluster.topic, *flags, env=ENV
        )
        replay.wait_for(lambda: "voltrack: cannot get a token" in replay.log, "the wait")
        endpoint.answer = None
        assert replay.exit_code() == 0, replay.log
    assert len(list(cluster.read(cluster.topic))) == 10 and len(endpoint.tokens) == 1


def test_the_mechanism_alone_says_what_else_it_needs(broker):
    flags = ["--brokers", f"127.0.0.1:{broker.sasl_port}", "--security-protocol", "SASL_PLAINTEXT"]
    assert "needs --oauth-token-url" in failure(*flags, "-X", "sasl_mechanism=OAUTHBEARER")


def test_each_refusal_is_one_line_that_names_who_refused(proxy):
    with TokenEndpoint() as endpoint:
        flags = [*login(proxy, endpoint.url, scope="other"), "--sasl-mechanism", "OAUTHBEARER"]
        assert "the brokers refused the token: check --oauth-scope" in failure(*flags)
        wrong = ENV | {"VOLTRACK_SASL_PASSWORD": "wrong-horse"}
        assert "refuses with invalid_client" in failure(*flags, "--wait", "1h", env=wrong)
    assert f"{endpoint.url}: it does not answer" in failure(*flags)


@pytest.fixture
def aws(tmp_path):
    """An environment in which AWS's SDK finds made-up credentials, and asks no other machine."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    files = ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "AWS_CREDENTIAL_FILE", "BOTO_CONFIG")
    (tmp_path / "empty").touch()
    env |= dict.fromkeys(files, str(tmp_path / "empty"))
    env |= {"AWS_ACCESS_KEY_ID": "MADEUPKEY", "AWS_SECRET_ACCESS_KEY": "made-up-horse"}
    return env | {"AWS_EC2_METADATA_DISABLED": "true", "AWS_REGION": "eu-west-1"}


def test_iam_sends_a_signed_token(proxy, aws):
    """Apache Kafka cannot check such a token, and refuses it."""
    assert "kafka-cluster:Connect" in failure("--brokers", proxy.address, *IAM, env=aws)
    token = proxy.logins[0][0]["auth"].removeprefix("Bearer ")
    url = urllib.parse.urlsplit(base64.urlsafe_b64decode(token + "==").decode())
    query = dict(urllib.parse.parse_qsl(url.query))
    assert url.hostname == "kafka.eu-west-1.amazonaws.com" and query["X-Amz-Signature"]
    assert query["X-Amz-Credential"].startswith("MADEUPKEY/")


def test_iam_without_its_extra_is_one_line(proxy, aws):
    code = "import sys; sys.modules['aws_msk_iam_sasl_signer'] = None; import voltrack.__main__"
    command = [sys.executable, "-c", code, "replay", "--simulate", "--topic", "t", *IAM]
    done = subprocess.run(
        [*command, "--brokers", proxy.address], capture_output=True, text=True, env=aws, timeout=120
    )
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and 'pip install ".[msk]"' in line
