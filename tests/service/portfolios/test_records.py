"""From a partition's engine, through the portfolio topic's records, to the exporter's table."""

import math
import time

import numpy as np
import pytest

from voltrack.engine import storage
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import HOUR, SECOND
from voltrack.service.kafka.types import Partition
from voltrack.service.portfolios import publisher as publishing
from voltrack.service.portfolios.publisher import Publisher
from voltrack.service.portfolios.records import Kind, digest_of, source_of
from voltrack.service.portfolios.table import Incomplete, Table

HERE = Partition("ticks", 0)
THERE = Partition("ticks", 1)
START = 1_700_000_000 * SECOND


class Owner:
    """One partition's engine and publisher, and all the records that they have made."""

    def __init__(self, held="ABC", partition=HERE, **settings):
        self.engine = Engine(ModelSettings(**settings))
        self.publisher = Publisher(source_of("g", partition), self.engine, frozenset(held))
        self.records = []
        self._random = np.random.default_rng(partition.number)
        self._hours = 0

    def learn(self, symbols, hours):
        times = START + HOUR * np.arange(self._hours, self._hours + hours)
        self._hours += hours
        for symbol in symbols:
            returns = self._random.normal(0, 0.003, hours)
            self.engine.learn(TickBatch.of([symbol], 0, times, returns, False))
        self.publisher.note_changes(symbols)

    def publish(self, most_bytes=math.inf):
        records = self.publisher.take_records(most_bytes)
        self.records += records
        return [(key.kind, key.name) for key, _ in records]

    def expected(self, symbols):
        known, marginals = self.engine.marginals(list(symbols))
        for by_day in (*marginals["variances"], *marginals["news"]):
            by_day[1:] = [0] * 8 + [by_day[1:10].sum()] + [0] * 20
        return {symbol: row.tobytes() for symbol, row in zip(known, marginals, strict=True)}


def table_of(records, group="g"):
    table = Table(group)
    for key, value in records:
        table.add(key.encode(), value)
    return table


def contents(table, partitions=(HERE,)):
    found = table.marginals(partitions)
    return {symbol: row.tobytes() for symbol, row in zip(found.symbols, found.rows, strict=True)}


@pytest.fixture(scope="module")
def long_run():
    """An owner after many checkpoints, and its marginals at each of them."""
    owner = Owner()
    history = []
    for step in range(150):
        owner.learn("ABD" if step % 3 else "AC", 7)
        owner.publish()
        history.append((len(owner.records), owner.expected("ABC")))
    return owner, history


def test_a_reader_has_each_checkpoints_marginals(long_run):
    owner, history = long_run
    table = Table("g")
    done = 0
    for end, expected in history:
        for key, value in owner.records[done:end]:
            table.add(key.encode(), value)
        done = end
        assert contents(table) == expected
    kinds = [key.kind for key, _ in owner.records if key.name == "A"]
    assert 2 < kinds.count(Kind.BASE) < kinds.count(Kind.PATCH) / 2


def test_no_loss_of_records_makes_a_marginal_that_never_was(long_run):
    owner, history = long_run
    real = {pair for _, expected in history for pair in expected.items()}
    random = np.random.default_rng(0)
    outcomes = set()
    for _ in range(100):
        records = owner.records[: random.integers(len(owner.records))]
        kept = [r for r in records if r[0].kind is Kind.MANIFEST or random.random() < 0.7]
        try:
            assert contents(table_of(kept)).items() <= real
            outcomes.add("read")
        except Incomplete:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_a_compacted_topic_has_the_last_marginals(long_run):
    owner, history = long_run
    for end, expected in history:
        last = {key: offset for offset, (key, _) in enumerate(owner.records[:end])}
        compacted = [owner.records[offset] for offset in sorted(last.values())]
        assert contents(table_of(compacted)) == expected


def test_only_changes_are_written_and_what_has_gone_is_deleted():
    owner = Owner()
    owner.learn("ABCD", 60)
    owner.publish()
    owner.publisher.note_changes("ABCD")
    assert owner.publish() == []
    owner.learn("BD", 1)
    assert owner.publish() == [(Kind.PATCH, "B")]

    owner.engine.remove(["A"])
    owner.publisher.note_changes("A")
    owner.publisher.set_held(frozenset("ACD"))
    before = len(owner.records)
    owner.publish()
    assert {key.name for key, value in owner.records if value is None} == {"A", "B"}
    for end in range(before, len(owner.records)):  # a reader may stop at any record
        assert contents(table_of(owner.records[:end])).keys() in ({*"ABC"}, {*"CD"})
    assert contents(table_of(owner.records)) == owner.expected("CD")


def test_a_new_owner_cancels_what_it_does_not_have_once_it_has_written_all():
    former = Owner("ABCD")
    former.learn("ABCD", 60)
    former.publish()
    owner = Owner()
    owner.learn("ABC", 80)
    assert owner.publish(1) == [(Kind.BASE, "A")]
    assert owner.publisher.is_behind and not owner.publisher.has_manifest
    owner.publish()
    table = table_of(former.records + owner.records)
    assert contents(table) == owner.expected("ABC")
    assert table.marginals([HERE]).digests == {HERE: digest_of("ABC")}


def test_every_partition_is_needed_and_a_split_symbol_counts_once():
    here = Owner()
    there = Owner(partition=THERE)
    here.learn("AB", 60)
    there.learn("BC", 70)
    here.publish()
    there.publish()
    with pytest.raises(Incomplete, match=r"ticks\[1\] has not published"):
        table_of(here.records).marginals([HERE, THERE])
    with pytest.raises(Incomplete):
        table_of(here.records, "another group").marginals([HERE])
    both = table_of(there.records + here.records)
    assert contents(both, [HERE, THERE]) == here.expected("A") | there.expected("BC")


@pytest.mark.parametrize(("version", "words"), [(2, "older voltrack"), (99, "newer voltrack")])
def test_another_format_version_is_refused(monkeypatch, version, words):
    owner = Owner()
    owner.learn("A", 60)
    with monkeypatch.context() as patched:
        patched.setattr(storage, "VERSION", version)
        owner.publish()
    with pytest.raises(Incomplete, match=words):
        table_of(owner.records).marginals([HERE])


def test_a_bar_is_published_when_it_ends_with_no_later_tick(monkeypatch):
    monkeypatch.setattr("voltrack.engine.engine._QUIET_SECONDS", 0.3)
    monkeypatch.setattr(publishing, "_QUIET_SECONDS", 0.4)
    owner = Owner(bar=SECOND // 10)
    owner.learn("A", 60)
    owner.publish()
    before = table_of(owner.records).marginals([HERE]).rows["time"][0]
    time.sleep(0.6)
    assert owner.publish() == [(Kind.PATCH, "A")]
    assert table_of(owner.records).marginals([HERE]).rows["time"][0] > before
    assert owner.publish() == []
