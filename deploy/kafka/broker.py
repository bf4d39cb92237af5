"""Apache Kafka on loopback, as one node or several, for `make kafka`, the tests and the benchmarks.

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
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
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


def free_ports(count: int, besides: Sequence[int] = ()) -> list[int]:
    ports: set[int] = set()
    while len(ports) < count:
        ports |= {free_port()} - set(besides)
    return sorted(ports)


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _new_cluster_id() -> str:
    return base64.urlsafe_b64encode(b"\0" + uuid.uuid4().bytes[1:]).decode().rstrip("=")


@dataclass(frozen=True)
class Quorum:
    """What the nodes of one cluster share. `ports` lists their controllers' ports, from node 1."""

    ports: Sequence[int]
    cluster_id: str = field(default_factory=_new_cluster_id)


class Broker:
    """One Kafka node.

    `listeners` maps further protocols to their ports. `formatting` holds extra arguments for
    Kafka's StorageTool.
    """

    def __init__(
        self,
        folder: Path,
        port: int,
        listeners: Mapping[str, int] = {},
        settings: Mapping[str, object] = {},
        formatting: Sequence[str] = (),
        *,
        quorum: Quorum | None = None,
        node_id: int = 1,
    ) -> None:
        fetch_jars()
        quorum = quorum or Quorum(free_ports(1, besides=[port, *listeners.values()]))
        self.process: subprocess.Popen[bytes] | None = None
        self.node_id = node_id
        self.data = folder / "data"
        self._heap = "1g" if len(quorum.ports) == 1 else "384m"
        self.port = port
        self.address = f"127.0.0.1:{port}"
        self.log = folder / "kafka.log"
        self._properties = folder / "server.properties"
        controller = f"127.0.0.1:{quorum.ports[node_id - 1]}"
        voters = [f"{i}@127.0.0.1:{number}" for i, number in enumerate(quorum.ports, 1)]
        ports = {"PLAINTEXT": port, **listeners}
        replicas = min(len(voters), 3)
        public = ",".join(f"{name}://127.0.0.1:{number}" for name, number in ports.items())
        protocols = ",".join(f"{name}:{name}" for name in ports)
        properties = {
            "process.roles": "broker,controller",
            "node.id": node_id,
            "controller.quorum.voters": ",".join(voters),
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{public},CONTROLLER://{controller}",
            "advertised.listeners": public,
            "listener.security.protocol.map": f"CONTROLLER:PLAINTEXT,{protocols}",
            "log.dirs": self.data,
            "default.replication.factor": 1,
            "num.partitions": 6,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": replicas,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": replicas,
            "transaction.state.log.min.isr": min(replicas, 2),
            "min.insync.replicas": min(replicas, 2),  # Kafka caps it at a topic's replicas
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 2**24,
            **settings,
        }
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in properties.items()))
        command = ["kafka.tools.StorageTool", "format", "-t", quorum.cluster_id]
        if self._java(*command, "-c", str(self._properties), *formatting).wait():
            raise RuntimeError(f"Kafka could not format its storage:\n{self.log.read_text()}")

    def _java(self, *arguments: str) -> "subprocess.Popen[bytes]":
        options = [f"-Xmx{self._heap}", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        options += [
            "-Djava.net.preferIPv4Stack=true",
            "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
        ]
        with self.log.open("ab") as log:
            command = ["java", *options, "-cp", f"{JARS}/*", *arguments]
            return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def start(self, wait: bool = True) -> None:
        """Start the node.

        A node listens only when most controllers are running. So after a loss of quorum, pass
        `wait=False`.
        """
        if _answers(self.port):
            raise RuntimeError(f"something already listens on {self.address}")
        self.process = self._java("kafka.Kafka", str(self._properties))
        if wait:
            self.wait_until_listening()

    def wait_until_listening(self) -> None:
        deadline = time.monotonic() + 180
        while not _answers(self.port):
            if not self.running or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"Kafka did not start:\n{self.log.read_text()[-4000:]}")
            time.sleep(0.1)

    def _signal(self, number: int) -> None:
        if self.process:
            self.process.send_signal(number)

    def stop(self, force: bool = False) -> None:
        """Stop the node. Unless forced, it first hands its partitions to the other nodes."""
        self._signal(signal.SIGKILL if force else signal.SIGTERM)
        self.thaw()
        if self.process:
            self.process.wait()

    def kill(self) -> None:
        self.stop(force=True)

    def freeze(self) -> None:
        """Suspend the node. Its ports still accept connections, but nothing answers on them."""
        self._signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self._signal(signal.SIGCONT)


class Brokers:
    """A cluster with one node on each port. Each node is a broker and a controller.

    Leaving the `with` block kills the nodes.
    """

    def __init__(
        self, folder: Path, ports: Sequence[int], settings: Mapping[str, object] = {}
    ) -> None:
        quorum = Quorum(free_ports(len(ports), besides=ports))

        def formatted(node_id: int, port: int) -> Broker:
            own = folder / f"node-{node_id}"
            own.mkdir()
            return Broker(own, port, settings=settings, quorum=quorum, node_id=node_id)

        with ThreadPoolExecutor() as pool:
            self.nodes = list(pool.map(formatted, range(1, len(ports) + 1), ports))
        self.address = ",".join(node.address for node in self.nodes)

    def start(self) -> None:
        """Start the nodes that are not running, and wait until all nodes listen."""
        for node in self.nodes:
            if not node.running:
                node.start(wait=False)
        for node in self.nodes:
            node.wait_until_listening()

    def __enter__(self) -> "Brokers":
        return self

    def __exit__(self, *_: object) -> None:
        for node in self.nodes:
            node.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092, help="further nodes take the next ports")
    parser.add_argument("--nodes", type=int, default=1, choices=(1, 3))
    arguments = parser.parse_args()
    if tool := missing_tool():
        sys.exit(f"the local broker needs {tool}: install Java 17 or later, and Maven")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    ports = range(arguments.port, arguments.port + arguments.nodes)
    try:
        with (
            tempfile.TemporaryDirectory(prefix="voltrack-kafka-") as folder,
            Brokers(Path(folder), ports) as brokers,
        ):
            brokers.start()
            print(f"Kafka is up on {brokers.address}. Ctrl-C stops it, and deletes its data.")
            for node in brokers.nodes:
                print(f"Node {node.node_id}, on {node.address}, is process {node.process.pid}.")
            sys.stdout.flush()
            while any(node.running for node in brokers.nodes):
                time.sleep(0.5)
            sys.exit(f"Kafka stopped:\n{brokers.nodes[0].log.read_text()[-4000:]}")
    except RuntimeError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
