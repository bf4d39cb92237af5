"""What arrives on real topics: good, bad, compressed and expired."""

import csv
import io
import json
import math

from arch.data import nasdaq, sp500
from kafka import TopicPartition

from harness import needs
from harness.cluster import START, file_run, make_ticks
from harness.process import voltrack
from voltrack.io.messages.payloads import MAX_BYTES


def test_real_prices_through_kafka_equal_the_file_run(cluster, tmp_path):
    file = tmp_path / "indexes.csv"
    rows = [
        f"{day:%Y-%m-%d},{name},{price!r}\n"
        for name, source in (("SP500", sp500), ("NASDAQ", nasdaq))
        for day, price in source.load()["Adj Close"].items()
    ]
    file.write_text("ts,symbol,price\n" + "".join(rows))
    last = {
        row["symbol"]: row for row in csv.DictReader(io.StringIO(voltrack("track", file).stdout))
    }

    voltrack("replay", file, "--brokers", cluster.address, "--topic", cluster.topic)
    metrics = cluster.serve().learned(len(rows) - 2).metrics()

    for name, column in (("variance", "next_variance"), ("persistence", "persistence")):
        assert metrics.by("symbol", name) == {s: float(row[column]) for s, row in last.items()}
    for symbol in last:
        assert metrics.by("model", "intercept", symbol=symbol).keys() == {
            "adaptive",
            "recursive",
            "kernel",
            "two_step",
        }
        for model, terms in (("recursive", 5), ("kernel", 5), ("two_step", 2), ("adaptive", 2)):
            assert len(metrics.by("term", "coefficient", symbol=symbol, model=model)) == terms


def test_bad_input_is_counted_and_leaves_the_state_unharmed(cluster):
    good = make_ticks(1, 300)
    letters = f"{cluster.topic}-d"

    def tick(**fields):
        return b"S0", json.dumps({"ts": START + 60_000 * 150, "price": 1.0} | fields).encode()

    bad = [
        ("no_symbol", (None, b'{"price": 5}')),
        ("tombstone", (b"S0", None)),
        ("bad_json", (b"S0", b'{"price": 5')),
        ("bad_json", (b"S0", b"\xff\x00")),
        ("bad_value", tick(price=math.nan)),
        ("bad_price", tick(price=0)),
        ("bad_price", tick(price=-1)),
        ("no_value", tick(price=None)),
        ("bad_time", tick(ts="soon")),
        ("late", tick(ts=START)),
        ("future", tick(ts="2999-01-01T00:00:00Z")),
        ("bad_symbol", tick(symbol="x" * 257)),
        ("too_many_symbols", tick(symbol="another")),
        ("too_deep", (b"S0", b"[" * 100_000)),
        ("too_large", (b"S0", b" " * (MAX_BYTES + 1))),
        ("too_large", (b"S0", b" " * (6 * 2**20))),
    ]
    cluster.send([*good[:150], *(record for _, record in bad), *good[150:]], partition=0)
    arguments = ("--dead-letter-topic", letters, "--max-symbols", 1, "--log-format", "json")
    service = cluster.serve(*arguments).learned(299)
    counts = service.metrics().by("reason", "rejected_total")
    reasons = [r for r, _ in bad]
    service.stop()

    assert {r: n for r, n in counts.items() if n} == {r: reasons.count(r) for r in reasons}
    cluster.assert_same_as_file_run(good)
    lines = [json.loads(line) for line in service.log.splitlines()]
    logged = [(x["partition"], x["offset"], x["reason"]) for x in lines if "reason" in x]
    assert logged == [(0, 150 + i, reason) for i, reason in enumerate(reasons)]
    dead = list(cluster.read(letters))
    assert [(r.key, r.value) for r in dead[:-1]] == [record for _, record in bad[:-1]]
    assert [dict(r.headers)["voltrack-reason"].decode() for r in dead] == reasons
    assert dict(dead[-1].headers)["voltrack-truncated"] == b"true"


def test_every_codec_on_several_topics_without_aborted_records(cluster):
    ticks = make_ticks(2, 250)
    other = f"{cluster.topic}-b"
    cluster.create(other)
    for i, codec in enumerate(("gzip", "snappy", "lz4", "zstd")):
        producer = cluster.new_producer(compression_type=codec)
        cluster.send(ticks[100 * i : 100 * (i + 1) : 2], producer=producer)
        cluster.send(ticks[100 * i + 1 : 100 * (i + 1) : 2], 0, producer, other)
        producer.close()
    producer = cluster.new_producer(transactional_id=cluster.topic)
    producer.init_transactions()
    for end, factor in ((producer.abort_transaction, 2.0), (producer.commit_transaction, 1.0)):
        producer.begin_transaction()
        rest = [tick | {"price": factor * tick["price"]} for tick in ticks[400:]]
        cluster.send(rest[::2], producer=producer)
        cluster.send(rest[1::2], 0, producer, other)
        end()
    producer.close()

    service = cluster.serve("--topic", other).learned(498)
    service.wait_for(
        lambda: list(service.metrics().by("topic", "lag_records").values()) == [0, 0], "no lag"
    )
    service.wait_for(lambda: service.metrics().total("lag_records") == 0, "no lag at all")
    service.stop()
    cluster.assert_same_as_file_run(ticks)


def test_no_return_is_taken_across_an_expired_offset(cluster):
    ticks = make_ticks(1, 400)
    cluster.send(ticks[:200], partition=0)
    cluster.serve().learned(199).stop()
    cluster.send([tick | {"price": 3 * tick["price"]} for tick in ticks[200:]], partition=0)
    cluster.admin.delete_records({TopicPartition(cluster.topic, 0): 300})

    service = cluster.serve().learned(199 + 99)
    assert "error: RECORDS LOST: offset 200" in service.log
    assert service.metrics().total("offset_gaps_total") == 1
    buffer = csv.DictReader(io.StringIO(service.get("/buffer.csv?symbol=S0")[1]))
    assert max(abs(float(row["return"])) for row in buffer) < 0.1


def test_hourly_bars_survive_a_restart_in_mid_bar(cluster, tmp_path):
    file = needs.data("edge/btcusd_ticks.csv")
    header, *rows = file.read_text().splitlines(keepends=True)
    cut = next(i for i in range(5000, len(rows)) if rows[i][:13] == rows[i - 1][:13])
    for part in (rows[:cut], rows[cut:]):
        (tmp_path / file.name).write_text(header + "".join(part))
        voltrack(
            "replay", tmp_path / file.name, "--brokers", cluster.address, "--topic", cluster.topic
        )
        service = cluster.serve("--bar", "1h")
        service.wait_for(
            lambda s=service, rows=part: s.metrics().total("records_total") == len(rows), "all"
        )
        service.stop()
    assert cluster.stored() == file_run(file, bar=3_600_000_000)


def test_a_vendors_feed_with_control_messages(cluster):
    ticks = make_ticks(1, 80)
    trades = [
        {"e": "trade", "s": "S0", "T": t["ts"], "p": repr(t["price"]), "t": i}
        for i, t in enumerate(ticks)
    ]
    messages = [{"result": None, "id": 1}, *trades, trades[-1]]
    cluster.send([(None, json.dumps(message).encode()) for message in messages], partition=0)
    service = cluster.serve("--feed", "binance").learned(79)
    service.wait_for(lambda: service.metrics().total("ignored_total") == 2, "two ignored")
    assert service.metrics().total("rejected_total") == 0


def test_added_partitions_are_read_and_a_split_symbol_shows_its_newer_tracker(cluster):
    ticks = make_ticks(1, 180)
    cluster.send(ticks[:100], partition=0)
    service = cluster.serve("-X", "metadata.max.age.ms=500").learned(99)
    cluster.admin.create_partitions({cluster.topic: 5})
    service.wait_for(lambda: f"{cluster.topic}[4]" in service.log, "the new partition")
    producer = cluster.new_producer()
    cluster.send(ticks[100:], partition=4, producer=producer)
    producer.close()

    assert service.learned(79).metrics().total("split_symbols") == 1
    assert "more than one partition" in service.log
    service.stop()
    assert {key[1] for key in cluster.stored_records() if key[2] == "S0"} == {0, 4}


def test_idle_symbols_expire_and_the_latest_forecasts_are_published(cluster):
    ticks = make_ticks(2, 100)
    forecasts = f"{cluster.topic}-f"
    cluster.send(ticks)
    service = cluster.serve("--expire-after", "3s", "--forecast-topic", forecasts).learned(198)
    variances = service.metrics().by("symbol", "variance")
    later = ({"symbol": "S1", "ts": START + 10**7 + i, "price": 100.0} for i in range(2000))
    service.wait_for(
        lambda: cluster.send([next(later)]) or list(service.ticks()) == ["S1"], "expiry"
    )
    assert service.metrics().total("expired_symbols_total") == 1
    service.stop()

    assert list(cluster.stored()) == ["S1"]
    (only,) = [json.loads(r.value) for r in cluster.read(forecasts) if r.key == b"S0"]
    assert (only["symbol"], only["ticks"], only["next_variance"]) == ("S0", 99, variances["S0"])
    assert list(cluster.serve().ready().ticks()) == ["S1"]
