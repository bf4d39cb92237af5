"""Build the image with buildah, and run it against Kafka as its own user, with a read-only root.

Run `python -m harness.image.check` as root, from the project's root, in the tests' environment.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from deploy.kafka.broker import Broker, free_port
from harness.cluster import CLIENTS, make_ticks, write_csv
from harness.image.build import build, stand_in_base
from harness.image.run import Container, container_of
from harness.process import Process, Processes
from voltrack.cli.wiring import COMPILING

_SYMBOLS = 3
_PRICES = 2000  # of each symbol
_RETURNS = _SYMBOLS * (_PRICES - 1)


def _write_inputs(data: Path) -> None:
    data.mkdir()
    write_csv(data / "ticks.csv", make_ticks(_SYMBOLS, _PRICES))
    (data / "events.csv").write_text("symbol,ts,kind\nS0,2023-11-20T12:00Z,earnings\n")
    (data / "books.csv").write_text("portfolio,symbol,value\ndesk,S0,1000\ndesk,S1,-500\n")
    subprocess.run(["chmod", "-R", "a+rX", data], check=True)


def _output(command: list[str], given: str = "") -> str:
    done = subprocess.run(command, input=given, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert COMPILING not in done.stderr, done.stderr
    return done.stdout


def _check_confinement(service: Process) -> None:
    """Ask the operating system what the running service may do."""
    process = Path("/proc", str(service.popen.pid))
    lines = (process / "status").read_text().splitlines()
    status = {name: rest.split() for name, rest in (line.split(":", 1) for line in lines)}
    assert status["Name"] == ["voltrack"], status["Name"]
    assert set(status["Uid"] + status["Gid"]) == {"10001"}, status
    assert int(status["CapEff"][0], 16) == int(status["CapBnd"][0], 16) == 0, status
    assert os.statvfs(process / "root").f_flag & os.ST_RDONLY, "the root can be written"


def check_commands(container: Container) -> None:
    code = "import numba; print(numba.config.CPU_NAME)"
    processor = _output(container.command("-c", code, entrypoint="python")).strip()
    assert processor in ("x86-64-v3", "generic"), processor
    print(f"ok: the kernels are for {processor}")

    ticks = (container.data / "ticks.csv").read_text()
    rows = _output(container.command("track", "-"), ticks).splitlines()
    assert len(rows) == 1 + _RETURNS, len(rows)
    print(f"ok: `track -` wrote {_RETURNS} rows")


def check_service(container: Container, processes: Processes, brokers: str, client: str) -> None:
    place = ["--brokers", brokers, "--topic", client]
    serve = ["serve", *place, "--group", client, "--client", client, "--listen", "127.0.0.1:0"]
    serve += ["--events", "/data/events.csv", "--portfolios", "/data/books.csv"]
    serve += ["--checkpoint-interval", "1s"]
    _output(container.command("replay", "/data/ticks.csv", *place))

    def run_until_shown() -> float:
        """Return how many ticks this process read from the input topic."""
        service = processes.start(*container.command(*serve)).ready().learned(_RETURNS)
        service.wait_for(lambda: service.metrics().total("portfolio_gross_value"), "the book")
        _check_confinement(service)
        assert service.get("/")[0] == 200
        metrics = service.metrics()
        assert metrics.by("symbol", "next_event_timestamp_seconds").keys() == {"S0"}
        service.stop()
        assert COMPILING not in service.log, service.log
        return metrics.total("input_ticks_total")

    assert run_until_shown() == _SYMBOLS * _PRICES
    assert run_until_shown() == 0
    print(f"ok: `serve` on {client} learned {_RETURNS} returns, stopped, and restored them")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tag", default="voltrack:check", help="the name of the image")
    parser.add_argument("--no-build", action="store_true", help="run an image that exists")
    parser.add_argument(
        "--stand-in-base", action="store_true", help="make the base image with debootstrap"
    )
    arguments = parser.parse_args()
    if os.geteuid() != 0:
        sys.exit("this check mounts file systems, so run it as root")
    if not arguments.no_build:
        build(arguments.tag, stand_in_base() if arguments.stand_in_base else None)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_inputs(folder / "data")
        with (
            container_of(arguments.tag, folder / "data") as container,
            Processes(folder) as started,
        ):
            check_commands(container)
            broker = Broker(folder, free_port())
            try:
                broker.start()
                for client in CLIENTS:
                    check_service(container, started, broker.address, client)
            finally:
                broker.kill()


if __name__ == "__main__":
    main()
