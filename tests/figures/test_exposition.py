import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily

from voltrack.figures.exposition import as_text


def parts(text):
    """Each line, with its value as a number: the two spell large ones differently."""
    lines = [line.rsplit(" ", 1) for line in text.split("\n")[:-1]]
    return [(start, end if start[0] == "#" else float(end)) for start, end in lines]


@given(st.dictionaries(st.text('\\"\n\0{}n ,=é', min_size=1) | st.text(), st.floats()))
def test_it_says_what_prometheus_client_would(values):
    family = CounterMetricFamily("voltrack_x", "Help.", labels=["term", "model", "symbol"])
    for symbol, value in values.items():
        if value == value:
            family.add_metric(["t", "m", symbol], value)

    class One:
        def collect(self):
            return [family]

    columns = [({"term": "t", "model": "m"}, np.array(list(values.values())))]
    ours = as_text(list(values), [("x_total", "Help.", columns)])
    assert parts(ours) == parts(generate_latest(One()).decode())


def test_infinity_is_spelled_as_prometheus_spells_it():
    assert as_text(["A"], [("x", "", [({}, np.array([np.inf]))])]).endswith('{symbol="A"} +Inf\n')
