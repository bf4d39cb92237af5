"""The watchdog's timing, on a clock that the test moves."""

import pytest

from voltrack.service.health.status import Status
from voltrack.service.health.watchdog import SAVE, Watchdog
from voltrack.service.kafka.types import Partition

ONE = Partition("ticks", 1)


@pytest.fixture
def status():
    return Status(stall_timeout=120.0)


def reconnects(watchdog, seconds, assigned):
    return [second for second in range(1, seconds + 1) if watchdog.advance(1.0, assigned)]


def test_it_reconnects_each_third_of_the_timeout_and_fails_the_probe_at_its_end(status):
    watchdog = Watchdog(status, 10.0)
    watchdog.note(SAVE, ONE, "not saved")
    assert reconnects(watchdog, 120, {ONE}) == [40, 80, 120] and status.stall is None
    watchdog.advance(1.0, None)
    assert status.stall == "not saved, for 121 s" and status.client_rebuilds == 3
    watchdog.note(SAVE, ONE, None)
    assert reconnects(watchdog, 200, {ONE}) == [] and status.stall is None


def test_a_rebalance_may_wait_out_a_long_session(status):
    watchdog = Watchdog(status, 100.0)
    watchdog.note("join", None, "not joined")
    assert reconnects(watchdog, 300, None) == [150, 300] and status.stall is None


@pytest.mark.parametrize("is_told", [True, False])
def test_a_partition_that_another_instance_has_is_no_stall_in_a_later_rebalance(is_told, status):
    watchdog = Watchdog(status, 10.0)
    watchdog.note(SAVE, ONE, "not saved")
    assert reconnects(watchdog, 39, {ONE}) == []
    if is_told:
        watchdog.forget([ONE])
    else:
        watchdog.advance(1.0, set())
    assert reconnects(watchdog, 200, None) == [] and not watchdog.is_waiting_for(SAVE)


def test_a_process_that_was_frozen_is_given_time_to_read(status):
    watchdog = Watchdog(status, 10.0)
    watchdog.note("read", ONE, "not read")
    assert not watchdog.advance(1000.0, {ONE}) and status.stall is None
