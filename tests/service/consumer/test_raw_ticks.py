"""Real raw trades and quotes, from their files through real Kafka."""

import collections

from harness import needs
from harness.cluster import body
from harness.process import voltrack
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file
from voltrack.kernels import sampling

FEEDS = {
    "trades": ("TAQ_XXX_trades", None),
    "all-venues": ("TAQ_XXX_quotes", None),
    "one-venue": ("TAQ_XXX_quotes", "N"),
    "index": ("USA500_quotes", None),
}


def test_they_end_as_in_a_file_run_and_only_mixed_venues_get_the_warning(cluster):
    engine = Engine(ModelSettings(bar=60_000_000))
    statuses = collections.Counter()
    records = 0
    place = "--brokers", cluster.address, "--topic", cluster.topic, "--ticks-per-record", 100
    service = cluster.serve("--bar", "1m")
    for symbol, (name, venue) in FEEDS.items():
        file = needs.data(f"ticks/{name}.csv.gz")
        voltrack("replay", file, "--symbol", symbol, *place, *(("--venue", venue) if venue else ()))
        ticks = read_file(str(file), FileFormat(symbol=symbol, venue=venue)).ticks
        statuses.update(engine.learn(ticks).status.tolist())
        records += -(-len(ticks) // 100)
    service.wait_for(lambda: service.metrics().total("records_total") == records, "all records")
    metrics = service.metrics()
    service.stop()

    assert cluster.stored() == {symbol: body(engine.dump(symbol, {})) for symbol in FEEDS}
    rejected = {reason: n for reason, n in metrics.by("reason", "rejected_total").items() if n}
    assert rejected == {name: statuses[s] for s, name in sampling.REASONS.items() if statuses[s]}
    assert {"one_sided_quote", "wide_quote"} <= rejected.keys() and "late" not in rejected
    (warning,) = (line for line in service.log.splitlines() if "reversing" in line)
    assert "'all-venues'" in warning
