"""State that cannot be used stops the service, and the message names the way out."""

import pytest
from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

from harness.cluster import make_ticks
from harness.crashes import forecasts_by_symbol
from voltrack.engine import storage

TICKS = make_ticks(3, 300)


@pytest.fixture
def saved(cluster):
    cluster.send(TICKS[:600])
    cluster.serve().learned(597).stop()
    return cluster


def overwrite(cluster, symbol, change):
    (record,) = [r for key, r in cluster.stored_records().items() if key[2] == symbol]
    cluster.send([(record.key, change(record.value))], record.partition, topic=cluster.state_topic)


def refusal(service):
    assert service.exit_code() == 1
    assert "Traceback" not in service.log
    return service.log.splitlines()[-1]


def test_newer_or_corrupt_state_is_refused_until_it_is_given_up(saved):
    newer = (storage.VERSION + 1).to_bytes(2, "little")
    overwrite(saved, "S1", lambda value: value[:4] + newer + value[6:])
    message = refusal(saved.serve())
    assert "'S1'" in message and "upgrade voltrack" in message

    overwrite(saved, "S1", lambda value: value[:4] + b"\1\0" + value[6:-1] + bytes([value[-1] ^ 1]))
    message = refusal(saved.serve())
    assert "corrupt" in message and "--forget 'S1'" in message

    service = saved.serve("--forget", "S1", "--forget", "S2").ready()
    assert service.ticks() == {"S0": 199, "S2": 199}
    service.stop()
    assert saved.serve().ready().ticks() == {"S0": 199, "S2": 199}


def test_missing_state_is_never_passed_over(saved):
    assert "holds no state" in refusal(saved.serve("--state-topic", f"{saved.topic}-typo"))
    overwrite(saved, "S1", lambda _: None)
    assert "records were deleted" in refusal(saved.serve())


def test_changed_settings_are_refused_or_rebuilt(saved):
    assert "no --bar" in refusal(saved.serve("--bar", "5m", "--rebuild"))
    assert "--rebuild" in refusal(saved.serve("--refit-every", 20))
    service = saved.serve("--refit-every", 20, "--rebuild").ready()
    assert set(service.ticks().values()) == {199}
    service.stop()
    saved.send(TICKS[600:])
    saved.serve("--refit-every", 20).learned(897)


def test_state_is_found_without_the_groups_offsets_in_a_grown_topic(saved):
    saved.admin.delete_groups([saved.group])
    saved.admin.create_partitions({saved.state_topic: 7})
    saved.send(TICKS[600:])
    service = saved.serve().learned(897)
    assert service.metrics().total("records_total") == 300
    service.stop()
    saved.assert_same_as_file_run(TICKS)


def test_only_symbols_that_changed_are_written(saved):
    before = saved.stored_records()
    saved.send(TICKS[600:601])
    saved.serve().learned(598).stop()
    after = saved.stored_records()
    assert [key[2] for key in after if key[2] and after[key].offset != before[key].offset] == ["S0"]


def test_a_new_group_starts_at_offsets_that_were_set_for_it(cluster):
    cluster.send(TICKS, partition=0)
    consumer = KafkaConsumer(bootstrap_servers=cluster.address, group_id=cluster.group)
    consumer.commit({TopicPartition(cluster.topic, 0): OffsetAndMetadata(300)})
    consumer.close()
    cluster.serve().learned(597).stop()
    cluster.assert_same_as_file_run(TICKS[300:])


def test_a_state_topic_that_deletes_is_refused(cluster):
    cluster.create(cluster.state_topic, cleanup_policy="delete")
    assert "set it to compact" in refusal(cluster.serve())


def test_it_is_not_ready_while_a_former_owners_transaction_is_open(saved):
    former = saved.new_producer(transactional_id=saved.topic)
    former.init_transactions()
    former.begin_transaction()
    record = next(r for key, r in saved.stored_records().items() if key[2] == "S0")
    saved.send([(record.key, b"stale")], record.partition, former, saved.state_topic)

    service = saved.serve()
    service.wait_for(lambda: service.get("/readyz") == (503, "restoring state\n"), "the restore")
    assert service.get("/healthz")[0] == 200 and not service.ticks()
    former.abort_transaction()
    former.close()
    assert set(service.ready().ticks().values()) == {199}


def test_a_large_checkpoint_gets_more_time_and_fits_small_messages(cluster):
    ticks = make_ticks(1500, 4)
    forecasts = f"{cluster.topic}-f"
    cluster.create(cluster.state_topic, cleanup_policy="compact", max_message_bytes=2**18)
    cluster.create(forecasts, max_message_bytes=2**16)
    cluster.send(ticks)
    outputs = ("--forecast-topic", forecasts, "--forecast-every-tick", "--export-limit", 0)
    service = cluster.serve(*outputs, "--instance-id", "only")
    service.wait_for(lambda: service.metrics().total("ticks_total") == 4500, "every return")
    service.stop()
    cluster.assert_same_as_file_run(ticks)
    assert list(forecasts_by_symbol(cluster, forecasts).values()) == [[1, 2, 3]] * 1500
    name = f"voltrack-{cluster.group}-only"
    assert cluster.admin.describe_transactions([name])[name].transaction_timeout_ms == 12_000
