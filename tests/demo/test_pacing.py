"""The order in which the demo feeds a file."""

from voltrack.demo.pacing import in_time_order
from voltrack.engine.ticks import TickBatch


def test_symbols_are_merged_by_time_and_a_wrong_time_keeps_its_place():
    codes = [0, 0, 0, 0, 1, 1, 1]
    times = [10, 9000, 30, 50, 20, 40, 60]
    merged = in_time_order(TickBatch.of(["A", "B"], codes, times, range(7), False))
    assert merged.times.tolist() == [10, 20, 9000, 30, 40, 50, 60]
    assert merged.values.tolist() == [0, 4, 1, 2, 5, 3, 6]
