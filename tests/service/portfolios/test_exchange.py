"""What the books add to a checkpoint, when checkpoints or the books themselves fail."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import DAY
from voltrack.portfolio.books import Book, Position
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.health.status import Status
from voltrack.service.kafka.types import Partition
from voltrack.service.portfolios.exchange import Exchange
from voltrack.service.portfolios.table import Incomplete, Table
from voltrack.service.settings import ServiceSettings

PARTITION = Partition("ticks", 1)  # its owner does not export, so it needs no broker


class Instance:
    def __init__(self):
        self.status = Status()
        self.state = PartitionState(PARTITION, ModelSettings())
        self._table = Table("g")
        live = SimpleNamespace(books=(Book("all", (Position("A", 1.0),)),))
        settings = ServiceSettings(("ticks",), "g", has_portfolios=True)
        self._exchange = Exchange(None, settings, live, self.status, 10**6)
        self._exchange.follow({PARTITION: self.state}, [PARTITION], False)

    def learn(self, day):
        self.state.learn(TickBatch.of(["A"], 0, np.array([day * DAY]), [0.01], False), False, list)

    def checkpoint(self, spare_bytes=math.inf):
        """Return the last day of each symbol, as a reader of the topic then sees it."""
        self._exchange.queue([self.state], spare_bytes)
        delta = self.state.take_delta()
        for message in delta.unsaved.outbox:
            self._table.add(message.key, message.value)
        self.state.mark_saved(delta)
        return (self._table.marginals([PARTITION]).rows["time"] // DAY).tolist()


def test_a_change_for_which_a_checkpoint_has_no_room_goes_in_the_next():
    instance = Instance()
    instance.learn(1)
    assert instance.checkpoint() == [1]
    instance.learn(2)
    assert instance.checkpoint(spare_bytes=0) == [1]
    assert instance.checkpoint() == [2]
    instance.state.delete(["A"])
    assert instance.checkpoint() == []


def test_a_fault_is_counted_and_withdraws_the_marginals_until_it_has_passed(monkeypatch):
    instance = Instance()
    instance.learn(1)
    instance.checkpoint()
    instance.learn(2)
    with monkeypatch.context() as patched:
        patched.setattr(instance.state.engine, "marginals", lambda _: 1 / 0)
        with pytest.raises(Incomplete):
            instance.checkpoint()
    assert instance.status.portfolio_failures["publish"] == 1
    assert instance.checkpoint() == [2]
