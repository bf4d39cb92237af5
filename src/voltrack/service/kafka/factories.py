"""The group's consumer and its producer, on the client that the connection names."""

from collections.abc import Sequence

from voltrack.service.kafka.connection import Connection
from voltrack.service.kafka.consumer import GroupConsumer
from voltrack.service.kafka.interface import GroupMember, OnRevoked, TransactionWriter
from voltrack.service.kafka.producer import TransactionalProducer


def join_group(
    connection: Connection,
    topics: Sequence[str],
    group: str,
    instance_id: str | None,
    session_timeout: float,
    on_revoked: OnRevoked,
) -> GroupMember:
    return GroupConsumer(connection, topics, group, instance_id, session_timeout, on_revoked)


def transaction_writer(
    connection: Connection, name: str, timeout: float, max_request: int
) -> TransactionWriter:
    return TransactionalProducer(connection, name, timeout, max_request)
