"""One Apache Kafka node on loopback, for `make kafka`, the tests and the benchmarks.

It needs Java 17 or later, and Maven to fetch the jars once. It uses only the standard library.
"""

import argparse
import base64
import fcntl
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

POM = Path(__file__).resolve().with_name("pom.xml")
JARS = POM.parents[2] / ".tools" / "kafka"


def missing_tool() -> str | None:
    needed = ["java"] if (JARS / "pom.xml").exists() else ["java", "mvn"]
    return next((tool for tool in needed if not shutil.which(tool)), None)


def fetch_jars() -> None:
    JARS.parent.mkdir(exist_ok=True)
    with open(JARS.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        stamp = JARS / "pom.xml"
        if not stamp.exists() or stamp.read_bytes() != POM.read_bytes():
            shutil.rmtree(JARS, ignore_errors=True)
            goal = ["dependency:copy-dependencies", f"-DoutputDirectory={JARS}"]
            subprocess.run(["mvn", "-q", "-B", "-f", str(POM), *goal], check=True)
            shutil.copy(POM, stamp)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    """`listeners` gives further ports by protocol, and `formatting` goes to Kafka's StorageTool."""

    def __init__(
        self,
        folder: Path,
        port: int,
        listeners: Mapping[str, int] = {},
        settings: Mapping[str, object] = {},
        formatting: Sequence[str] = (),
    ) -> None:
        fetch_jars()
        self.port, self.address = port, f"127.0.0.1:{port}"
        self.log, self._properties = folder / "kafka.log", folder / "server.properties"
        controller, ports = f"127.0.0.1:{free_port()}", {"PLAINTEXT": port, **listeners}
        public = ",".join(f"{name}://127.0.0.1:{number}" for name, number in ports.items())
        protocols = ",".join(f"{name}:{name}" for name in ports)
        properties = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{public},CONTROLLER://{controller}",
            "advertised.listeners": public,
            "listener.security.protocol.map": f"CONTROLLER:PLAINTEXT,{protocols}",
            "log.dirs": folder / "data",
            "num.partitions": 6,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 2**24,
            **settings,
        }
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in properties.items()))
        cluster = base64.urlsafe_b64encode(b"\0" + uuid.uuid4().bytes[1:]).decode().rstrip("=")
        command = ["kafka.tools.StorageTool", "format", "-t", cluster, "-c", str(self._properties)]
        if self._java(*command, *formatting).wait():
            raise RuntimeError(f"Kafka could not format its storage:\n{self.log.read_text()}")

    def _java(self, *arguments: str) -> "subprocess.Popen[bytes]":
        options = ["-Xmx1g", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        options += [
            "-Djava.net.preferIPv4Stack=true",
            "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
        ]
        with self.log.open("ab") as log:
            command = ["java", *options, "-cp", f"{JARS}/*", *arguments]
            return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def start(self) -> None:
        if _answers(self.port):
            raise RuntimeError(f"something already listens on {self.address}")
        self.process = self._java("kafka.Kafka", str(self._properties))
        deadline = time.monotonic() + 120
        while not _answers(self.port):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop(force=True)
                raise RuntimeError(f"Kafka did not start:\n{self.log.read_text()[-4000:]}")
            time.sleep(0.1)

    def stop(self, force: bool = False) -> None:
        self.process.send_signal(signal.SIGKILL if force else signal.SIGTERM)
        self.process.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    if tool := missing_tool():
        sys.exit(f"the local broker needs {tool}: install Java 17 or later, and Maven")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="voltrack-kafka-") as folder:
        broker = Broker(Path(folder), port)
        try:
            broker.start()
            print(
                f"Kafka is up on {broker.address}. Ctrl-C stops it, and deletes its data.",
                flush=True,
            )
            broker.process.wait()
            sys.exit(f"Kafka stopped:\n{broker.log.read_text()[-4000:]}")
        except RuntimeError as error:
            sys.exit(str(error))
        except KeyboardInterrupt:
            broker.stop(force=True)


if __name__ == "__main__":
    main()
