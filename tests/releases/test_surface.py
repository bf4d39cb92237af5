"""All that a release offered is still there. What it offered is found by looking at it."""

import ast
import json

import pytest

from harness.cluster import START, Cluster, make_ticks, write_csv
from harness.installations import PRESENT
from harness.process import Processes

TICKS = make_ticks(3, 400)
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


@pytest.fixture
def part(described_old, described_new):
    """Returns a function that looks up one part in the release's description and in ours."""

    def both(name):
        assert described_old[0][name]
        return described_old[0][name], described_new[0][name]

    return both


def lost(before, now):
    """The paths that are gone, or that hold another kind of value. None stands for any kind."""
    return [
        path
        for path, kind in before.items()
        if path not in now or (kind and now[path] and kind != now[path])
    ]


def test_every_public_function_and_class_was_tried(described_old):
    """If not, `describe.py` needs a sample for one of its arguments."""
    assert described_old[0]["not_called"] == []


def test_names_methods_properties_results_members_and_params(part):
    assert lost(*part("kinds")) == []


def test_base_classes(part):
    before, now = part("bases")
    assert [(path, b) for path, bases in before.items() for b in bases if b not in now[path]] == []


def test_the_order_of_a_tuples_fields_and_of_a_tables_columns(part):
    before, now = part("fields")
    assert {path: now[path][: len(fields)] for path, fields in before.items()} == before


def broken_arguments(before, now):
    positions = {argument["name"]: i for i, argument in enumerate(now)}
    for i, argument in enumerate(before):
        name = argument["name"]
        if name not in positions:
            yield f"{name} is gone"
            continue
        same = now[positions.pop(name)]
        if argument["default"] not in (None, same["default"]):
            yield f"{name} has another default"
        if same["kind"] not in (argument["kind"], "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is passed in another way"
        if argument["kind"].startswith("POSITIONAL") and now.index(same) != i:
            yield f"{name} has moved"
    for name, i in positions.items():
        if now[i]["default"] is None and now[i]["kind"] not in VARIADIC:
            yield f"{name} is new and required"


def test_arguments(part):
    before, now = part("arguments")
    faults = [
        f"{path}: {fault}"
        for path, arguments in before.items()
        for fault in broken_arguments(arguments, now.get(path, []))
    ]
    assert faults == []


def is_kept(fact, before, now):
    """A flag may come to accept more, and otherwise stays as it is."""
    if fact == "required":
        return before or not now
    if fact in ("choices", "min", "max") and None not in (before, now):
        if fact == "choices":
            return set(before) <= set(now)
        return now <= before if fact == "min" else now >= before
    return before == now


def broken_flags(before, now):
    for name, facts in before.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        for fact, value in facts.items():
            if (name, fact) in (("--threads", "default"), ("threads", "default")):
                continue  # no result depends on it
            if not is_kept(fact, value, now[name][fact]):
                yield f"{name} had {fact} {value!r}, and has {now[name][fact]!r}"
    for name in now.keys() - before.keys():
        if now[name]["required"]:
            yield f"{name} is new and required"


def test_commands_and_flags(part):
    before, now = part("commands")
    assert before.keys() - now.keys() == set()
    assert [f"{c} {fault}" for c in before for fault in broken_flags(before[c], now[c])] == []


def test_the_columns_of_track(old, tmp_path):
    file = write_csv(tmp_path / "ticks.csv", TICKS[:30])
    before, now = (one.voltrack("track", file).splitlines()[0].split(",") for one in (old, PRESENT))
    assert len(before) > 1 and now[: len(before)] == before


def keys_of(documents, path=""):
    """The kind of value at each path in some JSON values. A list's items share a path."""
    found = {}
    for document in documents:
        found[path] = found.get(path) or (None if document is None else type(document).__name__)
        if isinstance(document, list):
            found |= keys_of(document, f"{path}[]")
    mappings = [document for document in documents if isinstance(document, dict)]
    for key in {key for mapping in mappings for key in mapping}:
        found |= keys_of([m[key] for m in mappings if key in m], f"{path}/{key}")
    return found


def test_the_keys_of_the_report(old, tmp_path):
    command = ("report", write_csv(tmp_path / "ticks.csv", TICKS), "--symbol", "S0", "--json")
    before, now = (json.loads(one.voltrack(*command)) for one in (old, PRESENT))
    assert before["symbols"]["S0"]["refusals"] == {}
    assert lost(keys_of([before]), keys_of([now])) == []


def documented_routes(old):
    """The paths in the release's code that its docs name. The others are the page's own."""
    docs = "".join(path.read_text("utf-8") for path in old.folder.glob("source/docs/*.md"))
    texts = {
        node.value
        for path in old.folder.glob("venv/lib/*/site-packages/voltrack/service/**/*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and str(node.value).startswith("/")
    }
    return sorted(text for text in texts if f"`{text}`" in docs or f"`{text}?" in docs)


def eventful_ticks():
    """Ticks that span weeks and change their level, so that every metric has a sample."""
    ticks = make_ticks(3, 1200)
    for tick in ticks:
        tick["ts"] = START + 30 * (tick["ts"] - START)
    for tick in ticks[2700:]:
        tick["price"] **= 3
    return ticks


def observe(installation, cluster, routes):
    """What a service shows and publishes, once it has learned some ticks and rejected a record."""
    forecasts = f"{cluster.topic}-f"
    letters = f"{cluster.topic}-d"
    ticks = eventful_ticks()
    cluster.send([(b"S0", b"broken"), *ticks])
    outputs = ("--forecast-topic", forecasts, "--dead-letter-topic", letters)
    service = installation.serve(cluster, *outputs).ready().learned(len(ticks) - 3)
    service.wait_for(
        lambda: len(service.metrics().by("partition", "lag_records")) == cluster.partitions, "lags"
    )
    answers = {route: service.get(f"{route}?symbol=S0") for route in routes}
    text = service.get("/metrics")[1]
    samples = service.metrics().samples
    service.stop()

    def labels(sample):
        free = ("symbol", "topic")
        return tuple(sorted((k, "*" if k in free else v) for k, v in sample.labels.items()))

    return {
        "answers": answers,
        "types": {line for line in text.splitlines() if line.startswith("# TYPE")},
        "series": {(sample.name, labels(sample)) for sample in samples},
        "forecasts": keys_of([json.loads(record.value) for record in cluster.read(forecasts)]),
        "headers": {name for record in cluster.read(letters) for name, _ in record.headers},
    }


@pytest.fixture(scope="module")
def services(old, broker, tmp_path_factory):
    found = []
    for installation in (old, PRESENT):
        with (
            Processes(tmp_path_factory.mktemp("service")) as processes,
            Cluster(broker.address, processes) as cluster,
        ):
            found.append(observe(installation, cluster, documented_routes(old)))
    assert all(found[0].values())
    return found


def test_routes(services):
    before, now = (service["answers"] for service in services)
    assert {status for status, _ in before.values()} == {200}
    assert [route for route in before if now[route][0] != 200] == []
    columns, present = (a["/buffer.csv"][1].splitlines()[0].split(",") for a in (before, now))
    assert present[: len(columns)] == columns


def test_metrics_keep_their_types_and_labels(services):
    before, now = services
    assert before["types"] - now["types"] == set()
    assert before["series"] - now["series"] == set()
    sampled = {name for name, _ in before["series"]}
    names = (line.split()[2] for line in before["types"])
    assert [n for n in names if not {n, f"{n}_count"} & sampled] == [], "these were not seen"


def test_the_keys_of_the_forecast_topic_and_the_dead_letters_headers(services):
    before, now = services
    assert lost(before["forecasts"], now["forecasts"]) == []
    assert before["headers"] <= now["headers"]
