"""The Service dashboard: is the service running, keeping up, and saving its state?"""

from collections.abc import Iterator

from deploy.grafana import panels, queries
from deploy.grafana.boards import Row, dashboard, variable
from deploy.grafana.panels import Json, chart, steps, tile

_CHOSEN = 'instance=~"$instance"'
_FROM_ZERO: Json = {"min": 0, "noValue": "No data"}
_HEALTH = {"Up": "green", "Not ready": "orange", "Partly down": "red", "Down": "red"}


def _own(metric: str) -> str:
    """A metric of the service itself, on the chosen instances."""
    return queries.series(metric, _CHOSEN)


def _process(metric: str) -> str:
    """A standard metric, on the chosen instances."""
    return f'{metric}{{job="$job", {_CHOSEN}}}'


def _rate(metric: str, by: str = "instance") -> str:
    return f"sum by ({by}) (rate({_own(metric)}[$__rate_interval]))"


def _by_partition(metric: str) -> str:
    """During a rebalance, two instances can report one partition."""
    return f"max by (topic, partition) ({_own(metric)})"


def health_tile(matcher: str = "") -> Json:
    scraped = queries.series("symbols", matcher)
    # The job may have other programs' targets too.
    failing = f'up{{job="$job"}} == 0 and on (instance) last_over_time({scraped}[1d])'
    holds = {
        "Down": f"count(absent({scraped}))",
        "Partly down": f"count({failing})",
        "Not ready": f"count({queries.series('instance_ready', matcher)} == 0)",
        "Up": f"count({scraped})",
    }
    return tile(
        "Service",
        "Down means that Prometheus can scrape no instance, and partly down that it cannot scrape "
        "some. An instance that is not ready is waiting for Kafka, or is restoring its state.",
        "none",
        " or ".join(f"0 * {query} + {list(_HEALTH).index(name)}" for name, query in holds.items()),
        panels.words(_HEALTH),
        is_alarm=True,
    )


def _tiles() -> Iterator[Json]:
    yield health_tile(_CHOSEN)
    yield tile(
        "Instances ready",
        "Instances that have joined the group and restored their state.",
        "none",
        f"sum({_own('instance_ready')})",
        steps("red", (1, "green")),
        is_alarm=True,
    )
    yield tile(
        "Records not saved",
        "Records that no checkpoint has saved yet, whether or not they were read. A busy feed "
        "always has one checkpoint's worth of them.",
        "short",
        f"sum({_by_partition('checkpoint_lag_records')})",
    )
    yield tile(
        "Checkpoint age",
        "The longest time for which an instance has not saved all its state.",
        "s",
        f"max({_own('checkpoint_age_seconds')})",
        steps("green", (120, "orange"), (300, "red")) | {"decimals": 0},
        is_alarm=True,
    )
    gaps = _own("offset_gaps_total")
    yield tile(
        "Lost records",
        "Whether any process that ran in the time range has found that input records were gone "
        "before it could read them.",
        "none",
        f"sgn(max(max_over_time({gaps}[$__range])) > 0 or max({gaps}))",
        panels.words({"None": "green", "Lost": "red"}),
        is_alarm=True,
    )
    yield tile(
        "Memory",
        "The resident memory of the largest instance.",
        "bytes",
        f"max({_process('process_resident_memory_bytes')})",
        {"decimals": 0},
    )
    cpu = _process("process_cpu_seconds_total")
    yield tile(
        "CPU",
        "The busiest instance's use over five minutes. One whole core is 100%.",
        "percentunit",
        f"max(rate({cpu}[5m]) and {cpu})",
        {"decimals": 0},
    )
    version = tile(
        "Version",
        "Each version of voltrack that is running.",
        "none",
        f"count by (version) ({_own('build_info')})",
        label="version",
    )
    version["options"]["textMode"] = "name"
    yield version


def _flow() -> Iterator[Json]:
    yield chart(
        "Throughput",
        "Records read and returns learned, each second.",
        "short",
        {"records": _rate("records_total", "job"), "returns": _rate("ticks_total", "job")},
        _FROM_ZERO,
    )
    yield chart(
        "Lag",
        "If records are read but not saved, the checkpoints are failing.",
        "short",
        {
            "not read": f"sum({_by_partition('lag_records')})",
            "not saved": f"sum({_by_partition('checkpoint_lag_records')})",
        },
        _FROM_ZERO,
    )
    yield chart(
        "Checkpoint age",
        "The time since all was saved. It should stay near the checkpoint interval.",
        "s",
        {"{{instance}}": _own("checkpoint_age_seconds")},
        _FROM_ZERO,
    )
    occurred = f"sum by (reason) (increase({_own('rejected_total')}[$__range] @ end())) > 0"
    yield chart(
        "Rejects by reason",
        "Input that was not learned, each second. Only the reasons that occurred are listed.",
        "short",
        {"{{reason}}": f"{_rate('rejected_total', 'reason')} and {occurred}"},
        _FROM_ZERO | {"noValue": "No rejects were counted"},
    )
    yield chart(
        "Memory",
        "Resident memory.",
        "bytes",
        {"{{instance}}": _process("process_resident_memory_bytes")},
        _FROM_ZERO,
    )
    yield chart(
        "CPU",
        "One whole core is 100%.",
        "percentunit",
        {"{{instance}}": f"rate({_process('process_cpu_seconds_total')}[$__rate_interval])"},
        _FROM_ZERO,
    )


def _kafka() -> Iterator[Json]:
    yield chart(
        "Lag by partition",
        "Records not yet saved.",
        "short",
        {"{{topic}}[{{partition}}]": _by_partition("checkpoint_lag_records")},
        _FROM_ZERO,
    )
    yield chart(
        "Time in checkpoints",
        "The share of the time in which an instance saves.",
        "percentunit",
        {"{{instance}}": _rate("checkpoint_duration_seconds_sum")},
        _FROM_ZERO,
    )
    yield chart(
        "Rebalances, failures and reconnects",
        "How many happen each second. All should be rare.",
        "short",
        {
            "{{event}}": _rate("rebalances_total", "event"),
            "failed checkpoints": _rate("checkpoint_failures_total", "job"),
            "reconnects": _rate("client_rebuilds_total", "job"),
        },
        _FROM_ZERO | {"custom": {"axisSoftMax": 0.1}},
    )


def _symbols() -> Iterator[Json]:
    yield chart(
        "Symbols by instance",
        "A symbol that is not exported is in no table, ranking or alert.",
        "short",
        {
            "{{instance}}": _own("symbols"),
            "not exported: {{reason}}": f"sum by (reason) ({_own('symbols_left_out')}) > 0",
        },
        _FROM_ZERO,
    )
    yield chart(
        "Tick age",
        "How long ago, in event time, the last return happened.",
        "s",
        {"{{instance}}": _own("tick_age_seconds")},
        _FROM_ZERO,
    )
    yield chart(
        "Refit failures",
        "Refits that kept the last parameters, beside all refits, each second.",
        "short",
        {"all": _rate("refits_total", "job"), "failed": _rate("refit_failures_total", "job")},
        _FROM_ZERO,
        series={"failed": panels.fixed("red")},
    )


def build() -> Json:
    rows = (
        Row("", [*_tiles(), *_flow()], is_folded=False),
        Row("Partitions and checkpoints", _kafka()),
        Row("Symbols and models", _symbols()),
    )
    instance = variable("instance", f"label_values({queries.SCRAPED}, instance)", multi=True)
    return dashboard("service", rows, [instance], span="6h", refresh="30s")
