"""Getting tokens and keeping them, with no broker."""

import contextlib
import ssl
import subprocess
import time

import pytest
from kafka import errors

from harness import needs
from harness.process import wait_for
from tests.support.oauth import CLIENT_ID, SECRET, TokenEndpoint, unsigned_token
from voltrack.cli import replay, wiring
from voltrack.cli.login import check_url
from voltrack.errors import InputError, VoltrackError
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.msk import region_of
from voltrack.service.kafka.oauth import ClientCredentials
from voltrack.service.kafka.python.login import TokenProvider


@pytest.fixture
def endpoint():
    with TokenEndpoint() as started:
        yield started


def source(endpoint, cafile=None):
    return ClientCredentials(f"{endpoint.url}?key=horse", CLIENT_ID, SECRET, None, cafile)


@pytest.mark.parametrize(
    ("status", "answer", "kind", "cause"),
    [
        (302, {}, VoltrackError, "it redirects"),
        (307, {}, VoltrackError, "it redirects"),
        (400, {"error": "invalid_scope"}, VoltrackError, "check --oauth-scope"),
        (403, {"error": SECRET}, VoltrackError, "HTTP 403"),
        (429, {}, Unavailable, "HTTP 429"),
        (200, "a page", VoltrackError, "no access_token"),
        (200, {"access_token": "a\x01horse=b"}, VoltrackError, "no access_token"),
    ],
)
def test_a_bad_answer_is_named_and_not_followed(endpoint, status, answer, kind, cause):
    endpoint.answer = status, answer
    with pytest.raises(VoltrackError, match=cause) as raised:
        source(endpoint)()
    assert raised.type is kind and "horse" not in str(raised.value) and len(endpoint.paths) == 1


def test_the_lifetime_is_the_answers_or_else_the_tokens(endpoint):
    token = unsigned_token(exp=time.time() + 5000)
    for answer, lifetime in [
        ({"access_token": token, "expires_in": "3599"}, 3599),
        ({"access_token": token}, 5000),
        ({"access_token": "opaque", "expires_in": None}, 300),
    ]:
        endpoint.answer = 200, answer
        assert source(endpoint)().lifetime == pytest.approx(lifetime, abs=60)


def test_the_endpoints_certificate_is_checked(tmp_path):
    key = tmp_path / "key.pem"
    certificate = tmp_path / "cert.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [needs.program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with TokenEndpoint(tls=tls) as endpoint, pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        with pytest.raises(VoltrackError, match="certificate is not trusted"):
            source(endpoint)()
        assert [source(endpoint, certificate)().value] == endpoint.tokens


def test_a_hanging_endpoint_holds_up_no_client(endpoint):
    endpoint.lifetime = 3
    with contextlib.closing(TokenProvider(source(endpoint), {})) as tokens:
        tokens.require()
        endpoint.answering.clear()
        wait_for(lambda: len(endpoint.paths) == 2, "a renewal")
        with pytest.raises(errors.KafkaConnectionError, match="expired"):
            wait_for(lambda: tokens.token() != endpoint.tokens[0], "the expiry", 8)
        endpoint.answer = 401, {}
        endpoint.answering.set()
        wait_for(lambda: len(endpoint.paths) >= 3, "another try")
        with pytest.raises(Unavailable, match="HTTP 401"):  # which a running service waits out
            tokens.require()


OAUTH = "--security-protocol SASL_SSL --sasl-mechanism OAUTHBEARER --sasl-username u"


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--sasl-mechanism OAUTHBEARER", "needs --security-protocol"),
        ("--sasl-mechanism AWS_MSK_IAM", "needs --security-protocol"),
        ("--oauth-scope kafka", "need --sasl-mechanism OAUTHBEARER"),
        (f"{OAUTH} --oauth-token-url horse", "takes a URL"),
        (f"{OAUTH} --oauth-token-url https://127.0.0.1:horse", "takes a URL"),
        (f"{OAUTH} --oauth-token-url https://u:horse@127.0.0.1:1", "must not hold"),
        (f"{OAUTH} --oauth-token-url https://127.0.0.1:1 --oauth-extension auth=x", "NAME=VALUE"),
    ],
)
def test_a_mistake_in_the_flags_gets_advice(flags, advice, monkeypatch):
    monkeypatch.setenv("VOLTRACK_SASL_PASSWORD", SECRET)
    values = replay.make_context("replay", ["--topic", "t", *flags.split()]).params
    with pytest.raises(InputError, match=advice) as raised:
        wiring.connection(values)
    assert "horse" not in str(raised.value)


def test_the_secret_leaves_this_machine_as_well_hidden_as_the_token():
    with pytest.raises(InputError, match="must use https"):
        check_url("http://login.invalid/token", "SASL_SSL")
    check_url("http://login.invalid/token", "SASL_PLAINTEXT")
    check_url("http://[::1]:8080/token", "SASL_SSL")


def test_the_region_is_the_brokers_or_else_the_environments(monkeypatch):
    monkeypatch.delenv("AWS_DEFAULT_REGION", raising=False)
    monkeypatch.setenv("AWS_REGION", "us-east-2")
    assert region_of("b-1.a.b.c2.kafka.eu-west-1.amazonaws.com:9098") == "eu-west-1"
    assert region_of("boot-a.c1.kafka-serverless.ap-south-1.amazonaws.com:9098") == "ap-south-1"
    assert region_of("127.0.0.1:9098") == "us-east-2"
    monkeypatch.delenv("AWS_REGION")
    with pytest.raises(InputError, match="set AWS_REGION"):
        region_of("127.0.0.1:9098")
