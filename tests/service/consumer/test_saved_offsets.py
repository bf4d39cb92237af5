"""Only a saved offset that moves on ends a stall. The test moves the clock."""

import types

import pytest

from voltrack.engine.settings import ModelSettings
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.consumer import saved_offsets
from voltrack.service.health.status import Status
from voltrack.service.health.watchdog import SAVE, Watchdog
from voltrack.service.kafka.types import Partition

ONE = Partition("ticks", 1)


class Instance:
    """One partition, which is saved up to offset 100 and has 150 records."""

    def __init__(self):
        self.now = 1000.0
        self.status = Status(stall_timeout=120.0)
        self.watchdog = Watchdog(self.status, 10.0)
        self.saved = saved_offsets.SavedOffsets(self.watchdog, self.status, 10.0)
        self.restore()

    def restore(self):
        self.state = PartitionState(ONE, ModelSettings())
        self.state.move_to(100)
        self.state.mark_taken_over()

    def save(self):
        self.state.mark_saved(self.state.take_delta())
        self.saved.note_success(self.state)

    def wait(self, seconds, is_assigned=True, can_start=True):
        owned = {ONE: self.state} if is_assigned else {}
        for _ in range(seconds):
            self.now += 1.0
            self.saved.review(owned, can_start)
            self.saved.measure_lag(owned, owned.keys(), {ONE: 150})
            self.watchdog.advance(1.0, owned.keys())


@pytest.fixture
def instance(monkeypatch):
    made = Instance()
    monkeypatch.setattr(saved_offsets, "time", types.SimpleNamespace(monotonic=lambda: made.now))
    return made


def test_a_partition_that_comes_back_unsaved_keeps_its_timer(instance):
    for _ in range(2):
        instance.state.move_to(150)
        instance.saved.note_failure(instance.state, "refused")
        instance.wait(45)
        assert instance.status.checkpoint_lag == {ONE: 50}
        stall = instance.status.stall
        instance.watchdog.forget([ONE])
        instance.wait(45, is_assigned=False)
        assert instance.status.checkpoint_lag == {} and instance.status.stall is None
        instance.restore()
        instance.save()
    assert stall == "ticks[1] has not been saved (refused), for 135 s"


def test_records_that_no_checkpoint_even_tries_to_save_are_a_stall(instance):
    instance.state.move_to(150)
    instance.wait(300, can_start=False)  # a long checkpoint has a timer of its own
    assert instance.status.client_rebuilds == 0
    instance.wait(125)
    assert "has stayed at 100" in instance.status.stall
    instance.save()
    instance.wait(1)
    assert instance.status.stall is None and instance.status.checkpoint_lag == {ONE: 0}


def test_a_failure_with_no_record_at_stake_ends_with_the_next_checkpoint(instance):
    instance.saved.note_failure(instance.state, "refused")
    assert instance.watchdog.is_waiting_for(SAVE)
    instance.save()
    assert not instance.watchdog.is_waiting_for(SAVE)
