"""The CSV writer produces the same bytes as polars."""

import numpy as np
import polars as pl
import pytest

from voltrack.figures import csv_text


@pytest.mark.parametrize("seed", range(12))
def test_csv_has_the_bytes_of_polars(seed):
    random = np.random.default_rng(seed)
    n = 13_000

    def column(values):
        return np.repeat(random.choice(values, n), random.choice([1, 3, 40, n]))[:n]

    floats = [0.0, -0.0, np.nan, np.inf, 1e-7, 1e22, *random.standard_normal(5)]
    steps = random.integers(-1, 9, n) * [1, 1000, 10**6, 10**11][seed % 4]
    times = (steps.cumsum() - 10**6 * random.integers(3000)).view("datetime64[us]")
    columns = {
        "ts": times,
        "symbol": column(["A", "a,b", 'say "a"', "two\nlines", "\r", " é ", ""]),
        **{f"x{i}": column(floats) for i in range(4)},
        "count": column([0, -1, 2**60]),
        "flag": column([True, False]),
        "when": column(np.append(times[:3], np.datetime64("NaT", "us"))),
    }
    frame = pl.DataFrame(columns, nan_to_null=True)
    frame = frame.with_columns(pl.selectors.datetime().dt.replace_time_zone("UTC"))
    expected = frame.write_csv(include_header=seed < 6, datetime_format=csv_text.TIME_FORMAT)
    assert b"".join(csv_text.pieces(frame, seed < 6)).split(b"\n") == expected.encode().split(b"\n")
