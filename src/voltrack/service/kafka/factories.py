"""Creating the group's consumer and the producer of checkpoints, on the chosen client."""

from collections.abc import Sequence

from voltrack.errors import InputError
from voltrack.extras import import_extra
from voltrack.service.kafka.interface import GroupMember, OnRevoked, TransactionWriter
from voltrack.service.kafka.python.connection import LIBRDKAFKA, Connection
from voltrack.service.kafka.python.consumer import GroupConsumer
from voltrack.service.kafka.python.producer import TransactionalProducer


def _is_confluent(connection: Connection) -> bool:
    return connection.option("client", "") == "confluent"


def check_client(connection: Connection) -> None:
    """Fail now if the client is not installed, or would refuse its settings."""
    if _is_confluent(connection):
        import_extra("confluent_kafka", "confluent", "--client confluent")
        from voltrack.service.kafka.confluent import settings

        settings.check(connection)
    elif own := [name for name in connection.options if name.startswith(LIBRDKAFKA)]:
        raise InputError(f"--kafka-option {own[0]} is only for serve --client confluent")


def join_group(
    connection: Connection,
    topics: Sequence[str],
    group: str,
    instance_id: str | None,
    session_timeout: float,
    on_revoked: OnRevoked,
) -> GroupMember:
    if _is_confluent(connection):
        from voltrack.service.kafka.confluent.consumer import ConfluentConsumer

        return ConfluentConsumer(
            connection, topics, group, instance_id, session_timeout, on_revoked
        )
    return GroupConsumer(connection, topics, group, instance_id, session_timeout, on_revoked)


def transaction_writer(
    connection: Connection, name: str, timeout: float, max_request: int
) -> TransactionWriter:
    if _is_confluent(connection):
        from voltrack.service.kafka.confluent.producer import ConfluentProducer

        return ConfluentProducer(connection, name, timeout, max_request)
    return TransactionalProducer(connection, name, timeout, max_request)
