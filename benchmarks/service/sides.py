"""The programs that are compared, seen only from outside: by HTTP, logs and group offsets."""

import contextlib
import http.client
import json
import re
import time
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from kafka import errors

from benchmarks import load, turns
from harness import releases
from harness.cluster import Cluster
from harness.installations import PRESENT, Installation

CLIENTS = ("kafka-python", "confluent")  # the first is the default
CHECKPOINT_INTERVAL = 10.0  # seconds, serve's default
_PATIENCE = 600  # seconds
_compiled: set[Installation] = set()


class Side(NamedTuple):
    """A version of voltrack, and the flags that choose its client."""

    name: str
    installation: Installation
    flags: tuple[str, ...] = ()


def release_1() -> Side:
    return Side("release 1", releases.install(releases.RELEASES[0]))


class Plan(NamedTuple):
    """What to measure. `scale` multiplies all the sizes, durations and intervals."""

    clients: tuple[str, ...] = CLIENTS
    scale: float = 1.0
    scraped: bool = False
    intervals: int = 1  # each consumer's rate is measured for this many checkpoint intervals

    @property
    def ours(self) -> list[Side]:
        return [
            Side(client, PRESENT, () if client == CLIENTS[0] else ("--client", client))
            for client in self.clients
        ]

    @property
    def interval(self) -> float:
        return CHECKPOINT_INTERVAL * self.scale

    def count(self, full: int) -> int:
        return max(round(full * self.scale), 2)


def committed(cluster: Cluster, group: str) -> int:
    """The number of records that the group's checkpoints cover."""
    try:
        found = cluster.admin.list_group_offsets(group)[group]
    except errors.RetriableError:  # a new broker has no coordinator until it is asked for one
        return 0
    return sum(max(place.offset, 0) for place in found.values())


class Service:
    """A consumer group on a cluster's topic. The group runs one instance at a time."""

    def __init__(self, side: Side, cluster: Cluster, symbols: int) -> None:
        self.side = side
        self.cluster = cluster
        self.symbols = symbols
        self.group = uuid.uuid4().hex
        self.state_topic = f"voltrack-state-{self.group}"

    def start(self, interval: float, *flags: object) -> "Service":
        """Start an instance, with the given number of seconds between its checkpoints."""
        installation = self.side.installation
        cluster = self.cluster
        command = [installation.executable, "-I", "-m", "voltrack", "serve", *self.side.flags]
        command += ["--brokers", cluster.address, "--topic", cluster.topic, "--group", self.group]
        command += ["--listen", "127.0.0.1:0", "--checkpoint-interval", f"{1000 * interval:.0f}ms"]
        self.process = cluster.processes.start(*command, *flags, env=installation.env)
        self._port = 0
        if installation not in _compiled:  # or several would compile the same kernels at once
            _compiled.add(installation)
            self.process.wait_for(lambda: "took over" in self.process.log, "a start", _PATIENCE)
        return self

    def ticks(self) -> int:
        """Returns the last symbol's count of ticks, which is far cheaper than a scrape."""
        if not self._port:
            if not (found := re.search(r"http://127\.0\.0\.1:(\d+)", self.process.log)):
                return 0
            self._port = int(found[1])
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self._port, 120)) as link:
            link.request("GET", f"/page/symbols?search={load.symbol_name(self.symbols - 1)}")
            rows = json.load(link.getresponse())["rows"]
        return rows[0]["ticks"] if rows else 0

    def learned(self, ticks: int, pause: float = 0.2) -> None:
        def has_all() -> bool:
            time.sleep(pause)
            return self.ticks() == ticks

        self.process.wait_for(has_all, f"{ticks} ticks of each symbol", _PATIENCE)

    def committed(self) -> int:
        return committed(self.cluster, self.group)

    def saved(self, records: int) -> None:
        self.process.wait_for(lambda: self.committed() == records, "a checkpoint", _PATIENCE)

    def in_turns(self, interval: float, end: int, *flags: object) -> turns.Runner:
        """Start an instance on the warm state. Its backlog ends at this tick of each symbol."""
        self.start(interval, "--session-timeout", f"{turns.SESSION_TIMEOUT}s", *flags)
        bounds = self.symbols * load.WARM, self.symbols * end
        return turns.Runner(
            self.process, lambda: self.symbols * self.ticks(), self.committed, *bounds
        )

    def check_undisturbed(self) -> None:
        """Fail if the instance lost its partition, because it then did some work twice."""
        if self.process.log.count("took over") != 1:
            raise SystemExit(f"{self.side.name} lost its partition:\n{self.process.log[-3000:]}")


def warm_records(cluster: Cluster, symbols: int) -> int:
    """Produce enough ticks to fill each symbol's buffer. Returns the number of records."""
    load.Feed(cluster, symbols).send(range(load.WARM), 100)
    return symbols * load.WARM // 100


def book_of(cluster: Cluster, symbols: int) -> Path:
    """Write a file of portfolios, with one book that holds every symbol."""
    path = cluster.processes.folder / "books.csv"
    rows = [f"all,{load.symbol_name(i)},{1000 * (i + 1)}\n" for i in range(symbols)]
    path.write_text("portfolio,symbol,value\n" + "".join(rows))
    return path


def warm(services: Sequence[Service]) -> None:
    """Let each group learn the warm-up ticks, and then stop its instance.

    The stop saves every symbol, so the measured checkpoints hold nothing from the warm-up.
    """
    for cluster, symbols in {service.cluster: service.symbols for service in services}.items():
        warm_records(cluster, symbols)
    for service in services:
        service.start(3600)
    for service in services:
        service.learned(load.WARM)
        service.process.stop()


def backlog(plan: Plan, seconds: float, symbols: int, rate: float) -> range:
    """Returns the ticks for each symbol that keep a consumer of this rate busy to the end."""
    running = seconds + turns.LEAD_IN * turns.TURN * plan.scale + 0.5
    return range(load.WARM, load.WARM + 100 * round(running * rate / symbols / 100))
