"""Small things that the clients' public methods do not offer."""

import contextlib
from typing import Any

from kafka import errors


def default_settings(client_class: Any) -> dict[str, Any]:
    """Return the settings that a kind of client knows, with their defaults."""
    return dict(client_class.DEFAULT_CONFIG)


def close_without_flush(producer: Any) -> None:
    """Close at once. A plain `close` flushes first, and stays open if the flush times out."""
    producer.flush = lambda timeout: None
    with contextlib.suppress(errors.KafkaError):
        producer.close(timeout=0)


def is_timeout_refused(error: Exception) -> bool:
    """Whether the brokers refused the transaction timeout. Only the error's text shows that."""
    return errors.InvalidTransactionTimeoutError.__name__ in str(error)


def look_again(admin: Any) -> None:
    """Make the admin client choose a broker again. It would otherwise keep its first choice."""
    admin._manager.cluster.request_update()
    admin._controller_id = None
