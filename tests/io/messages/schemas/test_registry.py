"""Fetching schemas: what is a rejection and what is a wait, logins, TLS, and the bounds."""

import base64
import ssl
import subprocess
import sys
import time

import pytest

from harness import needs
from harness.encodings import STAMP, TICK, US, as_batch, avro, decode, record_of
from harness.process import wait_for
from tests.support.registries import StandIn
from voltrack.cli import schemas
from voltrack.cli.serve import serve
from voltrack.errors import InputError, VoltrackError
from voltrack.io.messages.schemas import wire

BODY = avro(TICK, {"symbol": "A", "ts": US, "price": 2.5})
READ = [("A", US, 2.5)]
NOT_FOUND = 404, {"error_code": 40403}
PASSWORD = "p@ss:w/ord é"
BASIC = "Basic " + base64.b64encode(f"me:{PASSWORD}".encode()).decode()


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setattr(wire, "DOUBT", 0.0)  # so the second refusal is believed
    with StandIn() as server:
        yield server


def decoder_of(url, *flags):
    line = ["--topic", "t", "--schema-registry", url, *map(str, flags)]
    return schemas.decoder(serve.make_context("serve", line).params)


def cause_of_wait(decoder, value):
    def cause():
        with pytest.raises(wire.SchemaPending) as caught:
            decoder.decode(as_batch([b"2.5", value]))
        assert caught.value.position == 1
        return "not answered yet" not in str(caught.value) and str(caught.value)

    return wait_for(cause, "an answer", 20)


def test_references_keys_and_json_beside_them(registry):
    registry.add(record_of("m.Price", last="double"), name="m.Price")
    registry.add(record_of("m.Trade", px="m.Price"), name="m.Trade", references=["m.Price"])
    value = registry.add({"type": "array", "items": "m.Trade"}, references=["m.Trade", "m.Price"])
    key = registry.add(record_of("Key", ticker="string")) + avro("string", "A")
    decoder = decoder_of(registry.url, "--price-field", "px.last")
    found = decode(decoder, value + b"\2" + avro("double", 2.5) + b"\0", {"px.last": 3}, key=key)
    assert found == [("A", STAMP * 1000, 2.5), ("A", STAMP * 1000, 3.0)]


def test_a_key_that_is_not_needed_is_not_looked_up(registry):
    assert decode(decoder_of(registry.url), registry.add(TICK) + BODY, key=b"\0\0\0\0\7") == READ
    assert len(registry.requests) == 1


def test_a_decimal_that_a_json_schema_describes(registry):
    price = {"title": "org.apache.kafka.connect.data.Decimal", "connect.parameters": {"scale": "2"}}
    header = registry.add({"properties": {"price": {"oneOf": [{"type": "null"}, price]}}}, "JSON")
    found = decode(decoder_of(registry.url), header + b'{"price": "D2U="}', header + b"[" * 65)
    assert found == [("KEY", STAMP * 1000, 39.41), "too_deep"]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        *(((status, {}), f"HTTP {status}") for status in (401, 403, 429, 500, 503)),
        ((404, {"error_code": 404}), "check the URL's path"),
        ((200, "<html>"), "holds no schema"),
        ((307, {}), "it redirects"),
    ],
)
def test_no_definite_answer_is_a_wait(registry, monkeypatch, answer, words):
    monkeypatch.setattr(wire, "_RETRIES", (0.05,))
    decoder = decoder_of(registry.url)
    value = registry.add(TICK) + BODY
    registry.answer = answer
    assert words in cause_of_wait(decoder, value)
    registry.answer = None
    assert decode(decoder, value) == READ
    assert {path for path, _ in registry.requests} == {"/schemas/ids/1"}


def test_a_registry_that_is_gone_is_not_needed_for_a_known_schema():
    with StandIn() as registry:
        decoder = decoder_of(registry.url)
        first = registry.add(TICK)
        second = registry.add(TICK)
        assert decode(decoder, first + BODY) == READ
    assert "it does not answer" in cause_of_wait(decoder, second + BODY)
    assert decode(decoder, first + BODY) == READ


def test_definite_answers_are_rejections(registry):
    headers = [registry.add("{"), registry.add("{}", "XML"), registry.add(TICK, references=["no"])]
    found = decode(
        decoder_of(registry.url), *headers, b"\0\0\0\0\x09", bytes(5), b"\0" + b"\xff" * 4
    )
    assert found == ["bad_schema"] * 2 + ["unknown_schema"] * 4


def test_an_unknown_id_is_asked_for_twice_and_may_become_known(registry):
    decoder = decoder_of(registry.url)
    value = b"\0\0\0\0\1" + BODY
    assert decode(decoder, *[value] * 500) == ["unknown_schema"] * 500
    assert len(registry.requests) == 2
    registry.add(TICK)
    wait_for(lambda: decode(decoder, value) == READ, "the new schema", 10)


@pytest.mark.parametrize("path", ["/schemas/ids/3", "/subjects/Tick/versions/1"])
@pytest.mark.parametrize("answer", [NOT_FOUND, (200, {"schema": "{"})])
def test_one_wrong_answer_rejects_nothing(registry, path, answer):
    registry.add(record_of("Tick", symbol="string", price="double"), name="Tick")
    header = registry.add('["null", "Tick"]', references=["Tick"])
    registry.once[path] = answer
    value = header + b"\2" + avro("string", "A") + avro("double", 2.5)
    assert decode(decoder_of(registry.url), value) == [("A", STAMP * 1000, 2.5)]
    assert not registry.once


def test_a_refusal_is_believed_only_after_it_has_lasted(registry, monkeypatch):
    monkeypatch.setattr(wire, "DOUBT", 600.0)
    monkeypatch.setattr(wire, "_RETRIES", (0.01,))
    decoder = decoder_of(registry.url)
    value = registry.add(TICK) + BODY
    registry.answer = NOT_FOUND
    while len(registry.requests) < 5:
        assert "does not know it so far" in cause_of_wait(decoder, value)
    assert decode(decoder, b"\0\x7f\0\0\0") == ["unknown_schema"]  # no registry has such an id
    registry.answer = None
    assert decode(decoder, value) == READ


def test_the_unknown_ids_of_a_batch_share_one_wait(registry, monkeypatch):
    monkeypatch.setattr(wire, "DOUBT", 600.0)
    decoder = decoder_of(registry.url)
    values = [b"\0" + number.to_bytes(4) for number in range(1, 11)]

    def all_were_asked_for():
        with pytest.raises(wire.SchemaPending):
            decoder.decode(as_batch(values))
        return len({path for path, _ in registry.requests}) == len(values)

    wait_for(all_were_asked_for, "a request for each id", 20)


def test_a_context_and_the_headers_that_go_with_confluents_tokens(registry):
    value = registry.add(TICK) + BODY
    registry.paths = {f"/contexts/.prod{path}": one for path, one in registry.paths.items()}
    flags = ["--schema-registry-header", "target-sr-cluster=lsrc-1"]
    flags += ["--schema-registry-header", "Confluent-Identity-Pool-Id=pool-1"]
    assert decode(decoder_of(f"{registry.url}/contexts/.prod", *flags), value) == READ
    assert registry.last_headers["target-sr-cluster"] == "lsrc-1"
    assert registry.last_headers["Confluent-Identity-Pool-Id"] == "pool-1"
    for header in ("secret", "a=secret\r\nb: c", "Authorization=Bearer secret"):
        with pytest.raises(InputError, match="--schema-registry-header") as caught:
            decoder_of(registry.url, "--schema-registry-header", header)
        assert "secret" not in str(caught.value)


def test_garbage_causes_few_lookups_and_fills_no_cache(registry, monkeypatch):
    monkeypatch.setattr(wire, "MOST_SCHEMAS", 10)
    start = time.monotonic()
    decoder = decoder_of(registry.url)
    for number in range(1, 61):
        assert decode(decoder, b"\0" + number.to_bytes(4)) == ["unknown_schema"]
    assert len(registry.requests) <= wire.LOOKUPS_PER_SECOND * (1 + time.monotonic() - start)
    assert len(decoder._wire._unknown) == 10 and not decoder._wire._lookups


@pytest.mark.parametrize(
    ("kind", "module", "extra"),
    [("AVRO", "fastavro", "avro"), ("PROTOBUF", "google.type", "protobuf")],
)
def test_a_missing_extra_is_no_rejection(registry, monkeypatch, kind, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(VoltrackError, match=rf"^[^\n]*voltrack\[{extra}\][^\n]*$"):
        decode(decoder_of(registry.url), registry.add(TICK, kind) + BODY)


@pytest.mark.parametrize("source", ["file", "environment", "url"])
def test_basic_authentication(registry, monkeypatch, tmp_path, source):
    url = registry.url
    flags = ["--schema-registry-username", "me"]
    if source == "file":
        (tmp_path / "secret").write_text(f"{PASSWORD}\n", "utf-8")
        flags += ["--schema-registry-password-file", tmp_path / "secret"]
    elif source == "environment":
        monkeypatch.setenv("VOLTRACK_SCHEMA_REGISTRY_PASSWORD", PASSWORD)
    else:
        url = url.replace("//", "//me:p%40ss%3Aw%2Ford%20%C3%A9@")
        flags = []
    registry.login = BASIC
    assert decode(decoder_of(url, *flags), registry.add(TICK) + BODY) == READ


def test_a_token_is_read_again_from_its_file(registry, tmp_path):
    (token := tmp_path / "token").write_text("expired\n")
    decoder = decoder_of(registry.url, "--schema-registry-token-file", token)
    registry.login = "Bearer fresh"
    value = registry.add(TICK) + BODY
    assert "refuses the login" in (cause := cause_of_wait(decoder, value))
    assert "expired" not in cause
    token.write_text("fresh\n")
    assert decode(decoder, value) == READ


@pytest.mark.parametrize(
    "url", ["me:secret@127.0.0.1", "http://me:1/secret@127.0.0.1", "http://me:secret/@127.0.0.1"]
)
def test_a_bad_url_is_not_repeated(url):
    with pytest.raises(InputError, match="takes one URL") as caught:
        decoder_of(url)
    assert "secret" not in str(caught.value)


def test_tls_with_a_client_certificate(tmp_path, monkeypatch):
    key = tmp_path / "key.pem"
    certificate = tmp_path / "cert.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -passout pass:word -days 2"
    request += " -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [needs.program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificate)
    tls.load_cert_chain(certificate, key, "word")
    tls.verify_mode = ssl.CERT_REQUIRED
    trust = ["--schema-registry-cafile", certificate]
    own = ["--schema-registry-certfile", certificate, "--schema-registry-keyfile", key]
    with StandIn(tls) as registry:
        value = registry.add(TICK) + BODY
        assert "is not trusted" in cause_of_wait(decoder_of(registry.url), value)
        assert "does not answer" in cause_of_wait(decoder_of(registry.url, *trust), value)
        with pytest.raises(InputError, match="--ssl-password-file"):
            decoder_of(registry.url, *trust, *own)
        monkeypatch.setenv("VOLTRACK_SSL_PASSWORD", "word")
        assert decode(decoder_of(registry.url, *trust, *own), value) == READ
