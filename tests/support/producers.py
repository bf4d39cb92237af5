"""Real producers that choose partitions themselves, by the name of their default partitioner."""

import confluent_kafka


def kafka_python(cluster, records):
    for future in [cluster.producer.send(cluster.topic, value, key) for key, value in records]:
        future.get(60)


def librdkafka(cluster, records):
    producer = confluent_kafka.Producer({"bootstrap.servers": cluster.address})
    failures = []
    for key, value in records:
        producer.produce(cluster.topic, value, key, on_delivery=lambda e, _: failures.append(e))
    assert producer.flush(60) == 0 and not any(failures)


PRODUCERS = {"murmur2": kafka_python, "crc32": librdkafka}
