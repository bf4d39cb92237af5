"""Small things that the clients' public methods do not offer."""

import contextlib
from typing import Any

from kafka import errors


def default_settings(client_class: Any) -> dict[str, Any]:
    """The settings that a kind of client knows."""
    return dict(client_class.DEFAULT_CONFIG)


def close_without_flush(producer: Any) -> None:
    """`close` first waits for unsent records, and gives up on closing if they time out."""
    producer.flush = lambda timeout: None
    with contextlib.suppress(errors.KafkaError):
        producer.close(timeout=0)


def is_timeout_refused(error: Exception) -> bool:
    """Whether the brokers allow no transaction so long. Only the error's text tells."""
    return errors.InvalidTransactionTimeoutError.__name__ in str(error)


def look_again(admin: Any) -> None:
    """The admin client keeps asking the broker that it first chose, and misses one that is back."""
    admin._manager.cluster.request_update()
    admin._controller_id = None
