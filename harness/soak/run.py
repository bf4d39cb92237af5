"""A soak: three brokers, three instances and a transactional producer, through planned faults."""

import collections
import contextlib
import logging
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from kafka.admin import ConfigResource

from deploy.kafka.broker import Brokers, free_ports
from harness.cluster import Cluster
from harness.process import Processes
from harness.soak import books, checks, plan, risk_files
from harness.soak.faults import Injector, wait_until_in_sync, wait_until_ready
from harness.soak.feed import Feed
from harness.soak.instance import Instance
from harness.soak.observer import Observer
from harness.soak.progress import Progress
from voltrack.engine.engine import compile_kernels
from voltrack.portfolio import compilation

log = logging.getLogger("soak")

_PARTITIONS = 6
# Brokers that notice a fault within seconds, so that short faults move leaders and coordinators.
_SETTINGS = {
    "broker.session.timeout.ms": 1000 * plan.SESSION_TIMEOUT,
    "broker.heartbeat.interval.ms": 500,
    "replica.lag.time.max.ms": 2000 * plan.SESSION_TIMEOUT,
    "leader.imbalance.check.interval.seconds": 10,
    "log.cleaner.backoff.ms": 1000,
    "log.segment.delete.delay.ms": 1000,
}
_COMPACTION = {
    "segment.ms": "5000",
    "min.cleanable.dirty.ratio": "0.01",
    "file.delete.delay.ms": "1000",
    # Longer than a broker is away, or it could miss the marker that ends a transaction.
    "delete.retention.ms": "120000",
}


@dataclass
class Result:
    resumed: dict = field(default_factory=dict)  # the seconds, for each fault
    incidents: list = field(default_factory=list)
    transactions: collections.Counter = field(default_factory=collections.Counter)
    books: dict = field(default_factory=dict)  # the last record of each
    verdict: str = ""

    def __str__(self):
        lines = [f"{'fault':<30}{'count':>6}{'median s to resume':>20}{'longest':>9}"]
        for kind in (*plan.KINDS, "all"):
            if times := [s for fault, s in self.resumed.items() if kind in (fault.kind, "all")]:
                median = statistics.median(times)
                lines.append(f"{kind:<30}{len(times):>6}{median:>20.1f}{max(times):>9.1f}")
        long_freezes = sum(fault.is_long_freeze for fault in self.resumed)
        lines.append(f"freezes that outlasted the session timeout: {long_freezes}")
        lines.append(f"the producer's transactions: {_listed(self.transactions)}")
        lines.append(f"the instances' own failures: {_listed(collections.Counter(self.incidents))}")
        return "\n".join([*lines, self.verdict]).strip()


def _listed(counts):
    return ", ".join(f"{count} {what}" for what, count in counts.most_common()) or "none"


@contextlib.contextmanager
def _in_background(*loops):
    """Run each loop in a thread until the block ends.

    If a loop fails, its error is raised in place of the block's, which it may have caused.
    """
    stop = threading.Event()
    with ThreadPoolExecutor(len(loops)) as pool:
        running = [pool.submit(loop, stop) for loop in loops]
        try:
            yield
        finally:
            stop.set()
            for future in running:
                future.result()


class Soak:
    """One soak. `run` raises AssertionError if the service fails, and `result` stays readable."""

    def __init__(self, folder, seed, faults, arguments=(), is_mixed=False):
        self._is_mixed = is_mixed  # the second instance then runs on the other client
        self._folder = folder
        self._seed = seed
        self._arguments = arguments
        self._rounds = plan.rounds(seed, faults)
        self.result = Result()

    def run(self):
        compile_kernels()  # once, and not in each instance
        compilation.compile_kernels()
        self._files = risk_files.write(self._folder)
        with contextlib.ExitStack() as stack:
            self._brokers = stack.enter_context(Brokers(self._folder, free_ports(3), _SETTINGS))
            self._brokers.start()
            processes = stack.enter_context(Processes(self._folder))
            cluster = Cluster(self._brokers.address, processes, _PARTITIONS, replicas=3)
            self._cluster = cluster
            self._forecasts = f"{cluster.topic}-forecasts"
            self._observer = Observer(self._brokers.address, self._cluster.group)
            stack.callback(self._observer.close)
            self._feed = Feed(self._cluster, self._observer, self._seed)
            self.result.transactions = self._feed.outcomes
            with cluster:  # this closes the cluster's own clients before the faults begin
                self._instances = [self._start_instance(number) for number in (1, 2, 3)]
                for instance in self._instances:
                    instance.process.ready()
                self._compact_eagerly()
            self._check(*self._serve_through_faults())
        return self.result

    def _compact_eagerly(self):
        """Make the brokers compact the state topic often. The service itself created the topic."""
        topic = self._cluster.state_topic
        answer = self._cluster.admin.alter_configs([ConfigResource("topic", topic, _COMPACTION)])
        assert answer["topic"][topic] == "OK", answer

    def _start_instance(self, number):
        """Instance 1 is a static member, so its successor aborts its open transaction at once."""
        flags = ["--forecast-topic", self._forecasts, "--forecast-every-tick", "--wait", "5m"]
        flags += ["--session-timeout", f"{plan.SESSION_TIMEOUT}s", "--checkpoint-interval", "300ms"]
        flags += self._files.flags
        flags += ["--instance-id", "static"] if number == 1 else []
        flags += ["--client", "confluent"] if number == 2 and self._is_mixed else []
        return Instance(number, self._cluster, [*flags, *self._arguments], self.result.incidents)

    def _serve_through_faults(self):
        """Returns how far the state topic was compacted before the faults, and after them."""
        progress = Progress(self._cluster, self._observer, self._feed)
        supervisors = [instance.supervise for instance in self._instances]
        with _in_background(progress.watch, *supervisors):
            with _in_background(self._feed.run):
                progress.seconds_to_resume(time.monotonic(), "the start")
                before = checks.cleaned_offsets(self._cluster, self._brokers)
                for number, faults in enumerate(self._rounds, 1):
                    self._wait_until_whole()
                    self._round(number, faults, progress)
                after = checks.cleaned_offsets(self._cluster, self._brokers)
            progress.wait_for_last_commit()
            self._wait_until_whole()
            self._check_books()
        for instance in self._instances:
            instance.stop()
        return before, after

    def _wait_until_whole(self):
        wait_until_in_sync(self._observer)
        for instance in self._instances:
            wait_until_ready(instance)

    def _round(self, number, faults, progress):
        """Inject one round of faults, and wait until the service has resumed.

        Without that wait, the next round could hide a stall by killing the stalled instance.
        """
        injector = Injector(self._brokers, self._instances, self._observer)
        with ThreadPoolExecutor(len(faults)) as pool:
            ends = list(pool.map(injector.inject, faults))
        for end, fault in sorted(zip(ends, faults, strict=True)):
            seconds = progress.seconds_to_resume(end, f"round {number}, {fault}")
            self.result.resumed[fault] = seconds
            log.info(
                "round %d/%d, %s: resumed in %.1f s", number, len(self._rounds), fault, seconds
            )

    def _check_books(self):
        checks.check_input(self._cluster, self._observer, self._feed)
        self.result.books = books.check_books(
            self._cluster, self._observer, self._feed, self._instances, self._forecasts, self._files
        )

    def _check(self, *cleaned):
        cluster = self._cluster
        observer = self._observer
        feed = self._feed
        checks.check_state(cluster, observer, feed, self._files)
        checks.check_forecasts(cluster, observer, feed, self._forecasts, self._brokers.nodes)
        left, used = checks.check_compaction(cluster, observer, *cleaned)
        checks.check_exits(self.result.incidents)
        scored = min(last["scored_days"] for last in self.result.books.values())
        self.result.verdict = (
            f"Over {len(feed.ticks):,} ticks, all {len(feed.partition_of)} symbols equal a file "
            f"run, and each forecast was published once.\nCompaction left {left:,} records in the "
            f"state topic's {used:,} offsets.\nAll {len(self.result.books)} books end with a file "
            f"run's figures, and each has at least {scored} scored days."
        )
