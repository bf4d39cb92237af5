"""One checkpoint's transaction, which can be written while the loop goes on learning."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future

from voltrack.service.checkpoint.delta import SYMBOL_BYTES, Delta
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.state_records import OFFSET_NOTE
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.consumer.outputs import Outputs
from voltrack.service.kafka.interface import TransactionWriter
from voltrack.service.kafka.types import CommittedOffset, Message

MOST_COPIED = 2**26  # bytes of snapshots. With more, learning waits, as the copy would not fit


class Transaction:
    """Some partitions' deltas, their outputs and their offsets."""

    def __init__(
        self, deltas: Mapping[PartitionState, Delta], store: StateStore, outputs: Outputs
    ) -> None:
        self.deltas = deltas
        self._store = store
        self._latest = [outputs.latest(s.engine, d.unsaved.learned) for s, d in deltas.items()]
        self.taken_at = time.monotonic()
        self.seconds = -math.inf  # that it took, once its producer was open
        self.state_bytes = 0
        self._result: Future[None] = Future()

    def start(
        self, producer: TransactionWriter, generation: object, beat: Callable[[], None]
    ) -> None:
        """It returns as soon as the engines may change again."""
        snapshots = sum(len(d.unsaved.symbols) + len(d.extra) for d in self.deltas.values())
        if SYMBOL_BYTES * snapshots > MOST_COPIED:
            self._write(producer, generation, beat)
            return
        for delta in self.deltas.values():
            delta.snapshots = list(delta.snapshots)
        work = producer, generation, beat
        threading.Thread(target=self._write, args=work, name="checkpoint", daemon=True).start()

    def _write(
        self, producer: TransactionWriter, generation: object, beat: Callable[[], None]
    ) -> None:
        offsets = {
            state.partition: CommittedOffset(delta.marker.offset or 0, OFFSET_NOTE)
            for state, delta in self.deltas.items()
        }
        try:
            producer.open()
            started = time.monotonic()
            try:
                producer.commit(self._messages(beat), offsets, generation)
            finally:
                self.seconds = time.monotonic() - started
        except Exception as error:
            self._result.set_exception(error)
        else:
            self._result.set_result(None)

    def _messages(self, beat: Callable[[], None]) -> Iterator[Message]:
        for (state, delta), latest in zip(self.deltas.items(), self._latest, strict=True):
            for message in self._store.messages(state.partition, delta):
                self.state_bytes += len(message.value or b"")
                beat()
                yield message
            for message in itertools.chain(delta.unsaved.outbox, latest):
                beat()
                yield message

    def is_done(self) -> bool:
        return self._result.done()

    def wait(self) -> None:
        """Raises its error, if it failed."""
        self._result.result()
