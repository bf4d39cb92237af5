"""Ticks come back from their stored segments as they went in."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.fixtures import write
from voltrack.engine import segments, storage
from voltrack.engine.ticks import CHANNEL, TickBatch, ranges_of
from voltrack.errors import StateError


def random_batch(seed, size, names):
    random = np.random.default_rng(seed)
    numbers = random.choice([np.nan, np.inf, -0.0, 0.0, 1.5, random.random()], (6, size))
    flags = random.random((3, size)) < random.choice([0, 0.5])
    whole = random.integers(-9, 9, (3, size))
    channels = np.zeros(size, CHANNEL)
    channels["period"] = whole[2]
    channels["is_open"] = flags[2]
    more = {
        "ranges": ranges_of(*numbers[1:4], flags[1]),
        "quotes": numbers[4:].T,
        "channels": channels,
    }
    ticks = TickBatch.of(
        names, random.integers(0, len(names), size), whole[0], numbers[0], flags[0], whole[1]
    )
    return dataclasses.replace(ticks, **{k: v for k, v in more.items() if random.random() < 0.5})


def rows_by_symbol(batches):
    found = {}
    for ticks in batches:
        for i in range(len(ticks)):
            row = [
                c[i].item() for c in (ticks.times, ticks.values, ticks.is_price, ticks.trade_ids)
            ]
            row += (np.nan,) * 3 + (False,) if ticks.ranges is None else ticks.ranges[i].item()
            row += [np.nan] * 2 if ticks.quotes is None else ticks.quotes[i].tolist()
            row += (0, False) if ticks.channels is None else ticks.channels[i].item()
            found.setdefault(ticks.symbol_at(i), []).append(repr(row))
    return found


@given(
    st.lists(
        st.tuples(st.integers(0, 999), st.integers(1, 30), st.permutations("ABC")),
        min_size=1,
        max_size=4,
    )
)
def test_joined_and_stored_ticks_keep_each_symbols_order(cases):
    batches = [random_batch(*case) for case in cases]
    (data,) = segments.encode(segments.Segment(TickBatch.joined(batches), 5, False, 7.0))
    ticks, *settings = segments.decode(data)
    assert rows_by_symbol([ticks]) == rows_by_symbol(batches) and settings == [5, False, 7.0]


@pytest.mark.parametrize("names", [["A"], [f"{i:€>256}" for i in range(2000)]])
def test_no_segment_is_larger_than_a_message(names):
    ticks = random_batch(0, 20_000, names)
    stored = list(segments.encode(segments.Segment(ticks, 0, True, 0.0)))
    assert len(stored) > 1 and max(map(len, stored)) <= segments.MOST_BYTES
    assert rows_by_symbol(segments.decode(data).ticks for data in stored) == rows_by_symbol([ticks])


def test_other_state_is_not_taken_for_a_segment():
    with pytest.raises(StateError, match="holds no ticks"):
        segments.decode(storage.pack({"symbols": 1}))


@pytest.mark.parametrize("version", range(2, storage.VERSION + 1))
def test_each_versions_segment_opens(version):
    ticks = segments.decode((write.FOLDER / f"v{version}" / "segment.bin").read_bytes()).ticks
    expected = write.PRICES[write.STORED :]
    assert (ticks.symbols, ticks.times.tolist()) == (["A"], expected.times.tolist())
    assert ticks.values == pytest.approx(expected.values, 1e-12) and ticks.is_price.all()
