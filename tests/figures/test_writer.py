"""The exact text of the CSV writer."""

import numpy as np
import pytest

from voltrack.figures import writer
from voltrack.kernels.limits import NO_TIME, SECOND


def test_times_numbers_and_missing_values():
    times = np.array([0, 1_500_000, -1, NO_TIME])
    columns = {
        "x": np.array([0.1 + 0.2, -0.0, np.nan, np.inf]),
        "count": np.array([0, -1, 2**60, 3]),
        "ready": np.array([True, False, True, False]),
    }
    assert writer.to_csv(times, ["A"], None, columns, header=True).decode().splitlines() == [
        "ts,symbol,x,count,ready",
        "1970-01-01T00:00:00Z,A,0.30000000000000004,0,true",
        "1970-01-01T00:00:01.500Z,A,-0.0,-1,false",
        "1969-12-31T23:59:59.999999Z,A,,1152921504606846976,true",
        ",A,inf,3,false",
    ]


@pytest.mark.parametrize(
    ("symbol", "cell"),
    [
        ("é", "é"),
        ("a,b", '"a,b"'),
        ('say "a"', '"say ""a"""'),
        ("two\nlines", '"two\nlines"'),
        ("=1+1", "'=1+1"),
        ("'@A", "''@A"),
    ],
)
def test_a_symbol_stays_text(symbol, cell):
    text = writer.to_csv(np.array([NO_TIME]), [symbol], None, {}, header=False)
    assert text.decode() == f",{cell}\n"


@pytest.mark.parametrize("count", [0, 30_000])
def test_the_pieces_have_one_header_and_every_row(count):
    numbers = np.arange(count)
    text = writer.to_csv(numbers * SECOND, ["A", "B"], numbers % 2, {"n": numbers}, header=True)
    header, *rows = text.decode().splitlines()
    assert header == "ts,symbol,n"
    assert [row.partition(",")[2] for row in rows] == [f"{'AB'[n % 2]},{n}" for n in range(count)]
