"""Each way to get voltrack running, from a copy of this tree and outside it."""

import os
import shutil
import signal
import subprocess
import sys
import tomllib

import openpyxl
import pytest

from deploy.kafka.broker import free_port
from harness import needs
from harness.cluster import Cluster, make_ticks
from harness.process import voltrack

ANY_PORT = ("--listen", "127.0.0.1:0")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def clone(tmp_path):
    """The files that git tracks, or would, as they are now."""
    needs.uv()  # each test installs its copy
    git = needs.program("git")
    folder = tmp_path / "clone"
    listed = run(git, "ls-files", "--cached", "--others", "--exclude-standard", cwd=needs.ROOT)
    for name in listed.splitlines():
        if (needs.ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(needs.ROOT / name, folder / name)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Copy"]):
        run(git, *step, cwd=folder)
    return folder


def copy_compiled_kernels(package):
    """One test of compiling them is enough."""
    ours = needs.ROOT / "src" / "voltrack"
    for path in ours.rglob("*.nb[ic]"):
        (package / path.relative_to(ours)).parent.mkdir(exist_ok=True)
        shutil.copy(path, package / path.relative_to(ours))


def assert_it_tracks(demo):
    assert demo.url
    demo.wait_for(lambda: demo.metrics().by("symbol", "variance"), "forecasts")
    assert demo.get("/")[0] == demo.get("/page.js")[0] == 200
    demo.stop()


def assert_it_serves(home, cluster, *flags):
    cluster.send(make_ticks(2, 60))
    place = ("--brokers", cluster.address, "--topic", cluster.topic, "--group", cluster.group)
    cluster.processes.start(home / "bin" / "voltrack", "serve", *place, *ANY_PORT, *flags).learned(
        118
    ).stop()


def assert_each_missing_extra_is_named(home, folder):
    (folder / "a.avsc").write_text('{"type": "record", "name": "a", "fields": []}')
    (folder / "a.proto").write_text('syntax = "proto3"; message A { double price = 1; }')
    serve = ("serve", "--topic", "t", "--brokers", f"127.0.0.1:{free_port()}", *ANY_PORT)
    for extra, arguments in {
        "avro": (*serve, "--schema-file", "a.avsc"),
        "protobuf": (*serve, "--schema-file", "a.proto"),
        "confluent": (*serve, "--client", "confluent"),
        "msk": (*serve, "--security-protocol", "SASL_SSL", "--sasl-mechanism", "AWS_MSK_IAM"),
        "excel": ("track", "a.xlsx"),
        "calendars": (*serve, "--calendar", "XNYS"),
    }.items():
        command = [home / "bin" / "voltrack", *arguments]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
        assert done.returncode == 1 and done.stderr.count("\n") == 1, done.stderr
        assert f"voltrack[{extra}]" in done.stderr


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_package_runs_bare_and_with_every_extra(way, clone, cluster, tmp_path):
    uv = needs.uv()
    home = tmp_path / "environment"
    source = f"git+{clone.as_uri()}"
    extras = ",".join(
        tomllib.loads((clone / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    )
    if way == "wheel":
        run(uv, "build", "--wheel", "--out-dir", tmp_path, clone)
        source = next(tmp_path.glob("*.whl")).as_uri()
    install = (uv, "pip", "install", "--python", home / "bin" / "python")
    run(uv, "venv", "--python", sys.executable, home)
    run(*install, f"voltrack @ {source}", cwd=tmp_path)
    (marker,) = home.glob("lib/*/site-packages/voltrack/py.typed")
    if way == "git":
        copy_compiled_kernels(marker.parent)
    demo = cluster.processes.start(home / "bin" / "voltrack", "demo", *ANY_PORT)
    assert_it_tracks(demo)
    assert way == "git" or "compiling the kernels" in demo.log
    book = openpyxl.Workbook()
    for row in (["close"], [100.5], [101.5], [99.5]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    if way == "wheel":
        assert_each_missing_extra_is_named(home, tmp_path)

    run(*install, f"voltrack[{extras}] @ {source}", cwd=tmp_path)
    shutil.rmtree(clone)
    assert run(home / "bin" / "voltrack", "track", tmp_path / "a.xlsx").count("\n") == 3
    assert_it_serves(home, cluster, "--client", "confluent")


def test_make_demo(clone, processes):
    copy_compiled_kernels(clone / "src" / "voltrack")
    command = (needs.program("make"), "-C", clone, "demo", f"ARGS={' '.join(ANY_PORT)}")
    demo = processes.start(*command, env=os.environ | {"MAKEFLAGS": ""})
    try:
        assert demo.url
        demo.wait_for(lambda: demo.metrics().by("symbol", "variance"), "forecasts")
    finally:
        demo.signal(signal.SIGTERM)  # which make passes on
        demo.exit_code()


def test_make_kafka(processes):
    needs.java()
    port = free_port()
    broker = processes.start(needs.program("make"), "-C", needs.ROOT, "kafka", f"PORT={port}")
    try:
        broker.wait_for(lambda: f"Kafka is up on 127.0.0.1:{port}" in broker.log, "Kafka", 300)
        with Cluster(f"127.0.0.1:{port}", processes) as cluster:
            place = ("--brokers", cluster.address, "--topic", cluster.topic)
            voltrack("replay", "-", *place, input="price\n100\n101\n")
            assert len(list(cluster.read(cluster.topic))) == 2
    finally:
        broker.signal(signal.SIGTERM)
        broker.exit_code()
