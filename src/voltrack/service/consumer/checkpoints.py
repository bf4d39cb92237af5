"""One checkpoint: changed symbols, outputs and offsets, in one Kafka transaction."""

import logging
import time
import uuid
from collections.abc import Collection, Iterator
from typing import Any

from voltrack.service.consumer.outputs import Outputs
from voltrack.service.consumer.partition import Holding
from voltrack.service.consumer.settings import ServiceSettings
from voltrack.service.consumer.store import Store
from voltrack.service.kafka.connection import Connection, Unavailable
from voltrack.service.kafka.consumer import Committed
from voltrack.service.kafka.producer import Message, Transactions
from voltrack.service.registry import Board
from voltrack.service.status import Status

log = logging.getLogger(__name__)

OFFSET_NOTE = "voltrack"  # on a committed offset, says that there is state for it
_SECONDS_A_SYMBOL = 0.005  # to write its state at 9 MB a second


def transactions_for(connection: Connection, settings: ServiceSettings) -> Transactions:
    """A dead instance's open transaction holds up the next owner until it times out."""
    name = f"voltrack-{settings.group}-{settings.instance_id or uuid.uuid4()}"
    return Transactions(connection, name, 2.0 * settings.session_timeout)


class Checkpoints:
    def __init__(
        self,
        transactions: Transactions,
        store: Store,
        outputs: Outputs,
        board: Board,
        status: Status,
    ) -> None:
        self._transactions, self._store, self._outputs = transactions, store, outputs
        self._board, self._status = board, status

    def save(self, holdings: Collection[Holding], identity: Any) -> None:
        """If this raises Unavailable, all stays owed to the next checkpoint."""
        owed = [holding for holding in holdings if not holding.is_saved]
        if not owed:
            return
        started, status = time.monotonic(), self._status
        offsets = {h.partition: Committed(h.offset or 0, OFFSET_NOTE) for h in owed}
        self._transactions.allow(_SECONDS_A_SYMBOL * sum(len(h.shard) for h in owed))
        try:
            self._transactions.commit(self._messages(owed), offsets, identity)
        except Unavailable:
            status.checkpoint_failures += 1
            raise
        for holding in owed:
            self._board.settle(holding.shard)
            holding.is_saved, holding.gone, holding.outbox, holding.outbox_bytes = (
                True,
                set(),
                [],
                0,
            )
        status.checkpoints += 1
        status.checkpoint_seconds += time.monotonic() - started

    def _messages(self, holdings: list[Holding]) -> Iterator[Message]:
        for holding in holdings:
            for message in self._store.changes(holding):
                self._status.checkpoint_bytes += len(message.value or b"")
                self._status.beat()
                yield message
            yield from holding.outbox
            yield from self._outputs.latest(holding.shard)
