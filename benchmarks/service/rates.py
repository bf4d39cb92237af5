"""How fast a backlog is consumed: voltrack against Quix Streams, and Avro against JSON."""

import contextlib
import functools
import json
import re
import sys
import uuid

from benchmarks import load, turns
from benchmarks.service import spread
from benchmarks.service.sides import Plan, Service, backlog, committed, warm
from benchmarks.timing import duration
from benchmarks.turns import Runner, tick_time
from harness.cluster import Cluster
from harness.process import Processes
from studies.tables import table

_SYMBOLS = 1000
_BLOCKS = 4  # a block is several turns of each consumer
_QUIX_INTERVAL = 5.0  # seconds between its commits, by default
_SCRAPE_INTERVAL = 15.0
_QUIX = "Quix Streams"
_SINGLES = "a tick a record"
_ARRAYS = "100 ticks a record"
_AVRO = "Avro, a tick a record"
_SCRAPED = f"a tick a record, scraped every {_SCRAPE_INTERVAL:g} s"
_FORMS = {  # the encoding, the ticks in a record, and the ticks a second that the backlog allows
    _SINGLES: (load.JSON, 1, 450_000),
    _ARRAYS: (load.JSON, 100, 900_000),
    _AVRO: (load.AVRO, 1, 350_000),
}
_HEADER = ("Work", "Ours", "Peer", "Theirs", "As fast", "Range of the blocks", "Checkpoints")


def _quix(cluster: Cluster, symbols: int, end: int, interval: float) -> Runner:
    """Start Quix Streams. It first reads the others' warm-up records, which are not measured."""
    group = uuid.uuid4().hex
    place = cluster.address, cluster.topic, group, interval, cluster.processes.folder / group
    peer = cluster.processes.start(sys.executable, "-m", "benchmarks.consumers", *place)

    def ticks() -> int:
        return int(["0", *re.findall(r"\n(\d+)(?=\n)", peer.log[-100:])][-1])

    bounds = symbols * load.WARM, symbols * end - 5000  # its last ticks are not printed
    return Runner(peer, ticks, lambda: committed(cluster, group), *bounds)


def _row(work: str, ours: Runner, peer: str, theirs: Runner) -> tuple[str, ...]:
    """Compare two consumers, in the blocks in which both still had records to read."""
    pairs = list(zip(ours.blocks, theirs.blocks, strict=False))
    our_time, their_time = map(tick_time, zip(*pairs, strict=True))
    times = [(tick_time([a]), tick_time([b])) for a, b in pairs]
    cells = duration(our_time), peer, duration(their_time)
    checkpoints = f"{len(ours.offsets) - 1} and {len(theirs.offsets) - 1}"
    return work, *cells, *spread.ratio(our_time, their_time, times), checkpoints


def _measure(topics: dict[str, Cluster], plan: Plan) -> dict[tuple[str, str], Runner]:
    """Returns each consumer's turns. The key is the consumer's work and its Kafka client."""
    symbols = plan.count(_SYMBOLS)
    seconds = plan.intervals * plan.interval
    services = {
        (form, side.name): Service(side, cluster, symbols)
        for form, cluster in topics.items()
        for side in plan.ours
    }
    if plan.scraped:
        services[_SCRAPED, plan.clients[0]] = Service(plan.ours[0], topics[_SINGLES], symbols)
    warm(list(services.values()))
    ends = {}
    for form, (encoding, per_record, rate) in _FORMS.items():
        ticks = backlog(plan, seconds, symbols, rate)
        load.Feed(topics[form], symbols, encoding).send(ticks, per_record)
        ends[topics[form]] = ticks.stop
    schema = topics[_AVRO].processes.folder / "tick.avsc"
    schema.write_text(json.dumps(load.AVRO_SCHEMA))

    shared = len(services) + 2
    runners = {}
    for form in (_SINGLES, _ARRAYS):
        interval = shared * _QUIX_INTERVAL * plan.scale
        runners[form, _QUIX] = _quix(topics[form], symbols, ends[topics[form]], interval)
    for (form, client), service in services.items():
        flags = ("--schema-file", schema) if form == _AVRO else ()
        runner = service.in_turns(shared * plan.interval, ends[service.cluster], *flags)
        if form == _SCRAPED:
            scrape = functools.partial(runner.process.get, "/metrics")
            runner.chore = scrape
            runner.chore_every = _SCRAPE_INTERVAL * plan.scale
        runners[form, client] = runner
    # Consumers of the same topic are compared, so they take consecutive turns.
    order = [_ARRAYS, _SCRAPED, _SINGLES, _AVRO]
    in_order = sorted(runners, key=lambda key: order.index(key[0]))
    turns.run([runners[key] for key in in_order], seconds, _BLOCKS)
    for service in services.values():
        service.check_undisturbed()
    return runners


def report(address: str, processes: Processes, plan: Plan) -> None:
    with contextlib.ExitStack() as stack:
        topics = {form: stack.enter_context(Cluster(address, processes, 1)) for form in _FORMS}
        runners = _measure(topics, plan)
    rows = []
    for form in (_SINGLES, _ARRAYS, _AVRO, _SCRAPED):
        for client in [client for client in plan.clients if (form, client) in runners]:
            if (form, _QUIX) in runners:
                peer = f"{_QUIX}, the same records", runners[form, _QUIX]
            else:
                peer = "JSON" if form == _AVRO else "not scraped", runners[_SINGLES, client]
            rows.append(_row(f"`serve` on {client}, {form}", runners[form, client], *peer))
    table(f"A tick's time, with {plan.count(_SYMBOLS):,} warm symbols", _HEADER, rows)
