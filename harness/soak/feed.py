"""A transactional producer of ticks, which knows exactly which of them were committed."""

import collections
import datetime as dt
import json
import logging
import math
import random
import time
from typing import NamedTuple

from confluent_kafka import KafkaException, Producer

from harness.soak.observer import client_settings

log = logging.getLogger("soak")

FIRST_TICK = dt.datetime(2010, 1, 4, tzinfo=dt.UTC)
_SPACING = dt.timedelta(hours=1)  # so that even a short soak spans the days that books need
_SYMBOLS_A_PARTITION = 2
_TICKS_A_SYMBOL = 3  # in each transaction
_PAUSE = 0.2  # seconds
_PATIENCE = 3.0  # seconds
_LONGEST_OUTAGE = 300.0  # seconds
_SHARE_ABORTED = 0.15


class Commit(NamedTuple):
    began: float  # by the monotonic clock
    ends: dict[int, int]  # for each partition, the offset after its last record


class Feed:
    """Produces ticks in transactions, of which some are aborted.

    After an abort, the feed sends ticks with the same times and other prices. So a service that
    learns an aborted tick cannot end in the right state.
    """

    def __init__(self, cluster, observer, seed):
        self._cluster = cluster
        self._observer = observer
        self._chance = random.Random(seed)
        symbols = range(_SYMBOLS_A_PARTITION * cluster.partitions)
        self.partition_of = {f"S{i}": i % cluster.partitions for i in symbols}
        self.ticks = []
        self.commits = []
        self.outcomes = collections.Counter()

    def run(self, stop):
        producer = self._new_producer()
        while not stop.wait(_PAUSE):
            began = time.monotonic()
            ticks = self._next_ticks()
            ends = {}
            outcome = self._transact(producer, ticks, ends)
            if outcome in ("failed", "in doubt"):
                producer.purge()
                producer = self._new_producer()
            if outcome == "in doubt":
                outcome = "in doubt and " + ("committed" if self._is_visible(ends) else "aborted")
            if outcome not in ("committed", "aborted"):
                log.debug("a transaction of the producer: %s", outcome)
            if outcome.endswith("committed"):
                self.ticks += ticks
                self.commits.append(Commit(began, ends))
            self.outcomes[outcome] += 1

    def first_commit_after(self, moment):
        return next((commit for commit in self.commits if commit.began > moment), None)

    def _new_producer(self):
        """The new producer takes the old one's id, which ends any transaction that is open."""
        own = {"transactional.id": f"{self._cluster.topic}-feed", "transaction.timeout.ms": 30_000}
        deadline = time.monotonic() + _LONGEST_OUTAGE
        while True:
            producer = Producer(client_settings(self._cluster.address) | own)
            try:
                producer.init_transactions(_PATIENCE)
                producer.list_topics(self._cluster.topic, _PATIENCE)
                return producer
            except KafkaException as error:
                assert time.monotonic() < deadline, f"the producer cannot start: {error}"
                time.sleep(_PAUSE)

    def _next_ticks(self):
        symbols = self.partition_of
        ticks = []
        prices = dict.fromkeys(symbols, 100.0)
        prices |= {tick["symbol"]: tick["price"] for tick in self.ticks[-len(symbols) :]}
        first = len(self.ticks) // len(symbols)
        for number in range(first, first + _TICKS_A_SYMBOL):
            volatility = 0.001 * math.exp(math.sin(number / 50))
            milliseconds = round(1000 * (FIRST_TICK + number * _SPACING).timestamp())
            for symbol in symbols:
                prices[symbol] *= math.exp(self._chance.gauss(0.0, volatility))
                ticks.append({"symbol": symbol, "ts": milliseconds, "price": prices[symbol]})
        return ticks

    def _transact(self, producer, ticks, ends):
        """Run one transaction, and fill `ends`. It commits only once the brokers have it all."""
        delivered = []

        def on_delivery(error, message):
            if error is None and message.offset() is not None:
                delivered.append(message)
                ends[message.partition()] = message.offset() + 1

        if_it_raises = "failed"
        try:
            producer.begin_transaction()
            for tick in ticks:
                value = json.dumps(tick)
                key = tick["symbol"]
                place = self.partition_of[key]
                producer.produce(self._cluster.topic, value, key, place, on_delivery=on_delivery)
            producer.flush(_PATIENCE)
            if len(delivered) < len(ticks):
                return "failed"
            time.sleep(_PAUSE / 2)  # time for a faulty reader to take the uncommitted records
            if self._chance.random() < _SHARE_ABORTED:
                producer.abort_transaction(_PATIENCE)
                return "aborted"
            if_it_raises = "in doubt"
            producer.commit_transaction(_PATIENCE)
            return "committed"
        except KafkaException:
            return if_it_raises

    def _is_visible(self, ends):
        """Whether a read_committed consumer is given one of the transaction's records."""
        return bool(self._observer.read(self._cluster.topic, 0, ends[0] - 1, ends[0]))
