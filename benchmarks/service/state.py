"""The bytes of state that are written for an hour of ticks, against the input's."""

import itertools
from collections.abc import Iterator

from kafka import OffsetSpec, TopicPartition

from benchmarks import load
from benchmarks.service.sides import (
    CHECKPOINT_INTERVAL,
    Plan,
    Service,
    Side,
    book_of,
    release_1,
    warm_records,
)
from harness.cluster import Cluster
from harness.process import Processes
from studies.tables import table

_SYMBOLS = 200
_STEP = round(CHECKPOINT_INTERVAL)  # ticks of each symbol between checkpoints, at one a second
_STEPS = 3600 // _STEP
_RELEASE_STEPS = 12  # fewer are enough, as release 1 writes the same amount at each step
_INTERVAL = 0.05  # seconds
_HEADER = (
    "Version",
    "Ticks",
    "Checkpoints",
    "Input",
    "State",
    "State over input",
    "In each quarter",
    "Portfolio topic over input",
    "State a day",
)


def _ends(cluster: Cluster, topics: list[str]) -> dict[str, int]:
    wanted = {TopicPartition(topic, 0): OffsetSpec.LATEST for topic in topics}
    found = cluster.admin.list_partition_offsets(wanted)
    return {place.topic: end.offset for place, end in found.items()}


def _checkpoints(service: Service) -> int:
    return round(service.process.metrics().total("checkpoint_duration_seconds_count"))


def _row(side: Side, cluster: Cluster, steps: int, has_book: bool) -> tuple[str, ...]:
    service = Service(side, cluster, _SYMBOLS)
    topics = [service.state_topic]
    flags: tuple[object, ...] = ()
    if has_book:
        topics.append(f"{service.state_topic}-portfolios")
        flags = ("--portfolios", book_of(cluster, _SYMBOLS))
    # Nothing may be compacted away before it is counted.
    for topic in topics:
        cluster.create(topic, cleanup_policy="compact", min_compaction_lag_ms=86_400_000)
    records = warm_records(cluster, _SYMBOLS)
    service.start(_INTERVAL, *flags).saved(records)
    # The producer sends a step as one batch, so that no checkpoint falls inside a step.
    feed = load.Feed(cluster, _SYMBOLS, linger_ms=1000)
    marks = [(_ends(cluster, topics), 0)]
    first = _checkpoints(service)
    for step in range(steps):
        feed.send(range(load.WARM + step * _STEP, load.WARM + (step + 1) * _STEP))
        service.saved(records := records + _SYMBOLS * _STEP)
        if (step + 1) % (steps // 4) == 0:
            marks.append((_ends(cluster, topics), feed.size))
    service.learned(load.WARM + steps * _STEP)
    checkpoints = _checkpoints(service) - first
    service.process.stop()
    service.check_undisturbed()

    sizes = [
        (topic, r.offset, len(r.key or b"") + len(r.value or b""))
        for topic in topics
        for r in cluster.read(topic)
    ]
    quarters = [
        (sum(size for topic, at, size in sizes if start[topic] <= at < end[topic]), after - before)
        for (start, before), (end, after) in itertools.pairwise(marks)
    ]
    of_books = sum(
        size
        for topic, at, size in sizes
        if topic != service.state_topic and marks[0][0][topic] <= at < marks[-1][0][topic]
    )
    written = sum(state for state, _ in quarters)
    return (
        side.name,
        f"{_SYMBOLS * _STEP * steps:,}",
        str(checkpoints),
        f"{feed.size / 1e6:.3g} MB",
        f"{written / 1e6:.3g} MB",
        f"{written / feed.size:.3g}×",
        ", ".join(f"{state / given:.3g}×" for state, given in quarters),
        f"{of_books / feed.size:.3g}×",
        f"{written * 86_400 / (_STEP * steps) / 1e9:.3g} GB",
    )


def report(address: str, processes: Processes, plan: Plan) -> None:
    def rows() -> Iterator[tuple[str, ...]]:
        present = plan.ours[0]._replace(name="present")  # each client writes the same
        for side, steps, has_book in (
            (present, _STEPS, False),
            (present._replace(name="present, with every symbol in a book"), _STEPS, True),
            (release_1(), _RELEASE_STEPS, False),
        ):
            with Cluster(address, processes, 1) as cluster:
                yield _row(side, cluster, 4 * max(round(steps * plan.scale / 4), 1), has_book)

    table(f"State written for {_SYMBOLS} symbols at a tick a second", _HEADER, rows())
