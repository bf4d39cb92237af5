"""Each fast way to read a file returns the same as the slow, obvious way."""

import csv
import datetime as dt
import io

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.examples import examples
from voltrack.errors import InputError
from voltrack.io.files.cells import iso_times, numbers
from voltrack.io.files.containers import delimited_rows
from voltrack.io.files.detect import series

seeded = settings(derandomize=True, deadline=None, max_examples=examples(200))
PLAIN = st.text("a1.é\ufeff\x0b", max_size=3)
ODD = st.text('a1 ,;"\r\n\0\t', max_size=3)


def rows_of(text, separator):
    try:
        chunks = delimited_rows.chunks(io.StringIO(text, newline=""), separator, 1, 2, [0, 1])
        return [row for c in chunks for row in zip(c.lines, *c.cells.values(), strict=True)]
    except InputError as error:
        return str(error)


@seeded
@given(
    st.lists(st.tuples(PLAIN, PLAIN) | st.lists(PLAIN | ODD, max_size=3), max_size=8),
    st.sampled_from(",;\t §"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
)
def test_rows_are_those_of_the_csv_module(rows, separator, end, is_ended):
    text = end.join(["header", *map(separator.join, rows)]) + end * is_ended
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited_rows, "CHUNK", 2)
        fast = rows_of(text, separator)
        patch.setattr(delimited_rows, "split_plain", lambda *_: None)
        assert fast == rows_of(text, separator)


def test_plain_lines_are_split_at_once_unless_a_cell_is_too_long():
    assert delimited_rows.split_plain(["a,\r\n", "b c,é"], ",", 2).to_list() == [
        "a",
        "",
        "b c",
        "é",
    ]
    assert delimited_rows.split_plain(["a" * (csv.field_size_limit() + 1)], ",", 1) is None


@seeded
@given(
    st.lists(st.datetimes(), min_size=1, max_size=5),
    st.sampled_from([19, 21, 23, 26, 29]),
    st.sampled_from("T "),
    st.sampled_from(["", "Z"]),
    st.none() | st.tuples(st.integers(0, 18), st.sampled_from("0123469:x")),
)
def test_iso_times_are_those_of_python(moments, width, between, zone, damage):
    texts = [(m.isoformat(between, "microseconds") + "789")[:width] for m in moments]
    if damage:
        texts.append(texts[0][: damage[0]] + damage[1] + texts[0][damage[0] + 1 :])
    found = iso_times.parse_alike(pl.Series([text + zone for text in texts]))
    try:
        expected = np.array(list(map(dt.datetime.fromisoformat, texts)), "datetime64[us]")
    except ValueError:
        assert found is None or texts[-1].startswith("0000")  # a year that Python lacks
    else:
        assert (damage and found is None) or found.tolist() == expected.view(np.int64).tolist()


@pytest.mark.parametrize("day", ["2023-02-29", "1900-02-29", "2024-04-31", "2024-01-00"])
def test_a_day_that_does_not_exist_is_left_to_the_general_parser(day):
    assert iso_times.parse_alike(pl.Series(["2024-02-29 00:00:00", f"{day} 00:00:00"])) is None


@seeded
@given(st.lists(st.tuples(*[st.sampled_from([" 1", "NA", "", "'2", "3'", '="4"', None])] * 2)))
def test_columns_are_tidied_together_as_they_are_apart(rows):
    columns = {i: pl.Series([row[i] for row in rows], dtype=pl.String) for i in (0, 1)}
    for i, cells in numbers.tidy_all(columns).items():
        assert cells.to_list() == numbers.tidy(columns[i]).to_list()


@seeded
@given(st.lists(st.floats(-1e9, 1e9), min_size=2).map(np.array))
def test_the_median_and_the_mean_step_are_those_of_numpy(values):
    assert series.median(values) == np.median(values)
    assert series.mean_step(values) == np.abs(np.diff(values)).mean()
