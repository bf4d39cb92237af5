"""`track --openmetrics`, read back by prometheus-client's strict parser."""

import time

import numpy as np
import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from harness.cluster import make_ticks, write_csv
from harness.process import Metrics, voltrack
from voltrack import offline
from voltrack.batch import history, track
from voltrack.batch.openmetrics import HistorySettings, as_openmetrics, parse_labels
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError
from voltrack.kernels.limits import MINUTE, NO_TIME, SECOND
from voltrack.service.engines import Engines
from voltrack.service.health.status import Status
from voltrack.service.http.exporter import Exporter, ExportSettings

RETURNS = offline.simulate(1400, 1e-6, 0.1, 0.85).returns
FIRST = 1_700_000_000
DEFAULT = ModelSettings()


def parsed(text):
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


def written(ticks, step, settings=DEFAULT, warn=lambda _: None):
    chosen = HistorySettings(step, {}, False)
    return parsed(b"".join(as_openmetrics(ticks, settings, chosen, warn, lambda _: None)).decode())


def counts(samples):
    return {s.timestamp.sec: s.value for s in samples if s.name == "voltrack_symbol_ticks_total"}


def at(seconds):
    times = (SECOND * np.array(seconds)).astype(np.int64)
    return TickBatch.of(["A"], 0, times, RETURNS[: len(times)], False)


def keyed(samples):
    return {(s.name, *sorted(s.labels.items())): s.value for s in samples if "symbol" in s.labels}


def test_each_step_has_what_a_scrape_would_have_had_then(monkeypatch):
    monkeypatch.setattr(history, "_ROWS", 3)
    monkeypatch.setattr(track, "_PIECE", 500)
    times = SECOND * (FIRST + 600 * (np.arange(1400) // 2))
    ticks = TickBatch.of(['a"b\\\n', "é,{}"], np.arange(1400) % 2, times, RETURNS, False)
    samples = written(ticks, 43_200)
    seconds = sorted({sample.timestamp.sec for sample in samples})
    assert seconds == [*range(1_700_006_400, times[-1] // SECOND, 43_200), times[-1] // SECOND]
    for second in seconds:
        engines = Engines(DEFAULT, 10)
        engine = Engine(DEFAULT)
        engines.add(0, engine)
        engine.learn(ticks[times <= SECOND * second])
        monkeypatch.setattr(time, "time", lambda second=second: second)
        live = Metrics(Exporter(engines, Status(), ExportSettings()).scrape().decode())
        assert keyed(s for s in samples if s.timestamp.sec == second) == keyed(live.samples)


def test_a_sample_has_no_later_return_and_a_gap_is_filled():
    found = counts(written(at([59, 60, 60.5, 250.5]), 60))
    assert found == {60: 2, 120: 3, 180: 3, 240: 3, 251: 4}


def test_a_bar_counts_from_its_end():
    found = counts(written(at(range(10, 250, 20)), 60, ModelSettings(bar=MINUTE)))
    assert found == {60: 1, 120: 2, 180: 3}


def test_a_symbol_with_no_return_has_no_sample():
    ticks = TickBatch.of(["lone", "A"], [0, 1, 1], [MINUTE, MINUTE, 2 * MINUTE], [1, 2, 3], True)
    assert {sample.labels["symbol"] for sample in written(ticks, 60)} == {"A"}


def test_times_that_prometheus_cannot_take_are_named():
    lines = []
    assert counts(written(at([-100, -50, 70]), 60, warn=lines.append)) == {0: 2, 60: 2, 70: 3}
    written(at([time.time() - 60]), 60, warn=lines.append)
    assert len(lines) == 2 and "before 1970" in lines[0] and "3 hours" in lines[1]
    with pytest.raises(InputError, match="needs times"):
        written(TickBatch.of(["A"], 0, NO_TIME, RETURNS, False), 60)


@pytest.mark.parametrize("pair", ["job", "1a=b", "__name__=x", "symbol=A", "model=x", "a=\udc80"])
def test_a_bad_label_is_refused(pair):
    with pytest.raises(InputError, match="--label"):
        parse_labels([pair])


def test_the_flags(tmp_path):
    path = write_csv(tmp_path / "in.csv", make_ticks(1, 130))
    flags = "--openmetrics", "--export-series", "headline", "--label", 'instance=a="b"'
    samples = parsed(voltrack("track", path, *flags).stdout)
    assert {(s.labels["job"], s.labels["instance"]) for s in samples} == {("voltrack", 'a="b"')}
    assert list(counts(samples)) == [1_700_002_800, 1_700_006_400, FIRST + 129 * 60]
    assert {s.name for s in samples} & {"voltrack_variance", "voltrack_intercept"} == {
        "voltrack_variance"
    }
    assert "needs --openmetrics" in voltrack("track", path, "--step", "1h", check=False).stderr
    assert "whole" in voltrack("track", path, *flags, "--step", "1.5s", check=False).stderr
