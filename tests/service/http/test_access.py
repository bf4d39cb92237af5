"""TLS and the login, with real Prometheus and real Chromium as clients."""

import base64
import contextlib
import select
import socket
import ssl
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from harness import needs
from harness.process import Processes, fetch, wait_for
from tests.support.browser import chromium
from tests.support.prometheus import start_prometheus
from voltrack.cli import access
from voltrack.cli.demo import demo as demo_command
from voltrack.engine.settings import ModelSettings
from voltrack.errors import InputError
from voltrack.service import file_watcher
from voltrack.service.engines import Engines
from voltrack.service.health.status import Status
from voltrack.service.http import connections, server
from voltrack.service.http.exporter import ExportSettings
from voltrack.service.http.page_data import PageData

TOKEN = "first-t0ken"
PASSWORD = "pass:wörd 1"
BEARER = f"Bearer {TOKEN}"
TLS = "--listen-certfile cert --listen-keyfile key"
WITH_TOKEN = "--listen-token-file token"
WITH_PASSWORD = "--listen-username risk --listen-password-file password"


def basic(user, password):
    return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()


def write_certificate(certificate, key):
    """Returns a client's context that trusts only the new certificate."""
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    request += " -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [needs.program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    return ssl.create_default_context(cafile=certificate)


def write_files(folder):
    (folder / "token").write_text(f"{TOKEN}\n")
    (folder / "password").write_text(f"{PASSWORD}\r\n", "utf-8")
    return write_certificate(folder / "cert", folder / "key")


@pytest.fixture
def trust(tmp_path, monkeypatch):
    """Writes the files into the working folder, and returns a context for a client."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(file_watcher, "_LOOK_SECONDS", 0.02)
    return write_files(tmp_path)


def flags_of(line):
    return demo_command.make_context("demo", line.split()).params


@contextlib.contextmanager
def served(line, status=None):
    """Yields the URL, and the paths in the server's own table of routes."""
    engines = Engines(ModelSettings(), 100)
    site = server.Site(engines, status or Status(), PageData(engines), ExportSettings())
    with server.serving(site, "127.0.0.1", 0, access.from_flags(flags_of(line))) as url:
        yield url, list(site.routes)


@pytest.mark.parametrize(
    ("line", "right", "wrong"),
    [
        (WITH_TOKEN, [BEARER, f"bearer {TOKEN}", basic("any", TOKEN)], [basic(TOKEN, "")]),
        (WITH_PASSWORD, [basic("risk", PASSWORD)], [basic("other", PASSWORD), BEARER]),
    ],
)
def test_every_route_but_the_probes_needs_the_login(trust, line, right, wrong):
    malformed = [None, "Bearer", "Basic", "Basic é", basic("", ""), TOKEN, BEARER[:-1]]
    with served(f"{TLS} {line}") as (url, routes):
        assert "/metrics" in routes
        for path in {*routes, "/unknown", "/healthz/../metrics"} - {"/healthz", "/readyz"}:
            for login in (*wrong, *malformed):
                assert fetch(url + path, login, trust) == (401, "this route needs a login\n"), path
            plain = url.replace("https", "http") + path
            assert fetch(plain, right[0], trust) == (400, "this route needs https\n")
            expected = 200 if path in routes and path != "/buffer.csv" else 404
            assert {fetch(url + path, login, trust)[0] for login in right} == {expected}


def test_the_probes_stay_open_and_tell_their_reason_only_after_a_login(trust):
    status = Status()
    status.set_not_ready("waiting: for broker-7")
    with served(f"{TLS} {WITH_TOKEN}", status) as (url, _):
        for base in (url, url.replace("https", "http")):
            assert fetch(f"{base}/healthz", tls=trust) == (200, "ok\n")
            assert fetch(f"{base}/readyz", tls=trust) == (503, "unavailable\n")
        assert fetch(f"{url}/readyz", BEARER, trust) == (503, "waiting: for broker-7\n")
    with served(TLS, status) as (url, _):
        assert fetch(f"{url}/readyz", tls=trust) == (503, "waiting: for broker-7\n")


def test_renewed_files_take_effect_and_broken_ones_leave_the_last_in_force(trust, caplog):
    with served(f"{TLS} {WITH_TOKEN} {WITH_PASSWORD}") as (url, _):

        def code(login, tls=trust):
            with contextlib.suppress(OSError):
                return fetch(f"{url}/metrics", login, tls)[0]

        renewed = write_certificate("new-cert", "new-key")
        Path("new-cert").replace("cert")  # which the old key does not match
        Path("token").write_text("")
        Path("password").write_text("second-word\nthird-word")
        for what in ("certificate", "login's token", "login's password"):
            wait_for(lambda what=what: f"cannot read the {what}" in caplog.text, what)
        assert code(BEARER) == code(basic("risk", PASSWORD)) == 200
        assert code("Bearer ") == 401

        Path("new-key").replace("key")
        Path("token").write_text("second-t0ken")
        Path("password").write_text("second-word")
        for login in ("Bearer second-t0ken", basic("risk", "second-word")):
            wait_for(lambda login=login: code(login, renewed) == 200, "the renewal")
        assert code(BEARER, renewed) == code(basic("risk", PASSWORD), renewed) == 401
        assert code("Bearer second-t0ken") is None
    assert "t0ken" not in caplog.text and "-word" not in caplog.text


def test_slow_and_broken_clients_hold_up_nobody(trust, monkeypatch, capfd):
    monkeypatch.setattr(connections, "MOST_IDLE", 4)
    with served(f"{TLS} {WITH_TOKEN}") as (url, _), contextlib.ExitStack() as stack:
        address = "127.0.0.1", int(url.rpartition(":")[2])

        def connect(first_bytes):
            client = stack.enter_context(socket.create_connection(address, 30))
            client.sendall(first_bytes)
            return client

        connect(b"\x16 is no handshake")
        connect(b"").close()
        slow = [connect(start) for start in (b"", b"\x16\x03\x01", b"GET /metr") * 3]
        wait_for(lambda: len(select.select(slow, [], [], 0)[0]) >= 5, "the oldest to be ended", 20)
        assert fetch(f"{url}/metrics", BEARER, trust)[0] == 200
        assert len(select.select(slow, [], [], 0)[0]) < len(slow)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--listen-keyfile key", "needs --listen-certfile"),
        ("--listen-certfile cert", "its unencrypted key"),
        ("--listen-certfile token --listen-keyfile key", "in PEM"),
        ("--listen-username risk", "need each other"),
        ("--listen-password-file password", "need each other"),
        ("--listen-username a:b --listen-password-file password", "no colon"),
        ("--listen-token-file password", "one token"),
        ("--listen-username risk --listen-password-file key", "on one line"),
    ],
)
def test_flags_that_cannot_be_used_stop_the_start(trust, line, words):
    with pytest.raises(InputError, match=words) as caught:
        access.from_flags(flags_of(line))
    assert TOKEN not in str(caught.value) and PASSWORD not in str(caught.value)


def test_a_secret_in_the_environment_is_not_ignored(monkeypatch):
    monkeypatch.setenv("VOLTRACK_LISTEN_TOKEN", TOKEN)
    with pytest.raises(InputError, match="use --listen-token-file"):
        access.from_flags(flags_of(""))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--listen 0.0.0.0:1 --portfolios token", "can read the books' positions"),
        (f"--listen [::]:1 --portfolios token {TLS}", "can read the books' positions"),
        (f"--listen 0.0.0.0:1 {WITH_PASSWORD}", "unencrypted"),
        (f"--listen 0.0.0.0:1 --portfolios token {WITH_TOKEN} {TLS}", None),
        ("--listen 0.0.0.0:1", None),
        ("--listen [::1]:1 --portfolios token", None),
        (f"--portfolios token {WITH_TOKEN}", None),
    ],
)
def test_the_warnings_about_an_address_beyond_loopback(trust, line, words):
    """This only reads the flags. Nothing listens on these addresses."""
    warning = access.exposure(flags_of(line))
    assert words in warning if words else warning is None


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Yields the demo with TLS and both kinds of login, and the folder of its files."""
    folder = tmp_path_factory.mktemp("access")
    trust = write_files(folder)
    words = f"{TLS} {WITH_TOKEN} {WITH_PASSWORD}".split()
    flags = [folder / word if (folder / word).exists() else word for word in words]
    with Processes(folder) as processes:
        process = processes.voltrack("demo", *flags)
        process.wait_for(lambda: fetch(f"{process.url}/readyz", tls=trust)[0] == 200, "readiness")
        yield process, folder
        process.stop()
    assert TOKEN not in process.log and PASSWORD not in process.log


def test_prometheus_scrapes_through_tls_with_the_same_files(demo, processes):
    process, folder = demo
    tls = {"scheme": "https", "tls_config": {"ca_file": str(folder / "cert")}}
    user = {"username": "risk", "password_file": str(folder / "password")}
    jobs = {
        "token": tls | {"authorization": {"credentials_file": str(folder / "token")}},
        "password": tls | {"basic_auth": user},
        "none": tls,
    }
    api = start_prometheus(processes, process.url.removeprefix("https://"), jobs=jobs)

    def jobs_with_books():
        found = api("query", query="last_over_time(voltrack_portfolio_value_at_risk[5m])")
        return {series["metric"]["job"] for series in found["result"]}

    def refused_jobs():
        targets = api("targets")["activeTargets"]
        return {one["labels"]["job"] for one in targets if "status 401" in one["lastError"]}

    wait_for(lambda: jobs_with_books() == {"token", "password"}, "the books' series")
    assert wait_for(refused_jobs, "a refusal") == {"none"}


@pytest.mark.parametrize(("user", "password"), [("risk", PASSWORD), ("any", TOKEN)])
def test_the_page_works_with_either_login(demo, user, password):
    login = {"username": user, "password": password}
    with chromium(demo[0].url, http_credentials=login, ignore_https_errors=True) as page:
        expect(page.locator("#symbols")).to_contain_text("SIM-FX", timeout=60_000)
        expect(page.locator("#curves path.line").first).to_be_attached(timeout=60_000)
