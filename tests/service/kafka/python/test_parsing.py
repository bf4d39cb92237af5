"""Our parser of a batch of records gives what kafka-python's own does."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka import errors
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder

from voltrack.service.kafka.python.internals.parsing import rows_of

# Positions in a batch.
ATTRIBUTES = 21
COUNT = 57
NOW = 1_700_000_000_000
EDGES = st.sampled_from([0, 1, 63, 64, 65, 8191, 8192, 8193, 70_000])  # of a number's length
DATA = st.none() | st.binary() | EDGES.map(lambda size: b"\xff" * size)
RECORD = st.tuples(
    EDGES,
    EDGES | EDGES.map(lambda n: -n) | st.just(-NOW),
    DATA,
    DATA,
    st.just([]) | st.just([("h", b"1")]),
)


def build(records, codec=0):
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 2**30)
    offset = 0
    for gap, delay, key, value, headers in records:
        builder.append(offset, NOW + delay, key, value, headers)
        offset += 1 + gap
    return builder.build()


@given(st.lists(RECORD, min_size=1, max_size=12), st.integers(0, 4), st.booleans())
def test_rows_are_the_clients_records(records, codec, has_append_time):
    data = build(records, codec)
    struct.pack_into(">q", data, 0, 2**40)
    data[ATTRIBUTES + 1] |= DefaultRecordBatch.TIMESTAMP_TYPE_MASK * has_append_time
    expected = [(r.offset, r.key, r.value, r.timestamp) for r in DefaultRecordBatch(data)]
    assert rows_of(DefaultRecordBatch(data)) == expected and len(expected) == len(records)


@pytest.mark.parametrize(("count", "cut"), [(1, 0), (3, 0), (2, 1), (2, 4)])
def test_a_broken_batch_is_refused(count, cut):
    data = build([(0, 0, b"key", b"value", [])] * 2)
    struct.pack_into(">i", data, COUNT, count)
    with pytest.raises(errors.CorruptRecordError):
        rows_of(DefaultRecordBatch(data[: len(data) - cut]))
