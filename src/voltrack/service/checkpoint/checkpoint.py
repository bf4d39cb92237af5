"""One checkpoint, and its steps in order.

A checkpoint saves some partitions' state, outputs and offsets in one Kafka transaction. So the
next owner of a partition finds either all of the checkpoint or none of it.
"""

import itertools
import math
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future

from voltrack.engine.engine import Engine
from voltrack.service.checkpoint.delta import SNAPSHOT_BYTES, Delta
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.state_records import OFFSET_NOTE, StateKey
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.kafka.errors import Unavailable, is_too_large
from voltrack.service.kafka.interface import TransactionWriter
from voltrack.service.kafka.types import CommittedOffset, Message

# The most bytes of snapshots that are copied for another thread to write. If a checkpoint has more,
# the loop's thread writes it, and learning pauses.
MAX_COPIED_BYTES = 2**26

# Reads some symbols' present forecasts at once, and returns their records for the forecast topic.
LatestForecasts = Callable[[Engine, Collection[str]], Iterator[Message]]


class Checkpoint:
    """One checkpoint, whose seven steps are numbered in the comments below.

    The consumer loop's thread calls `start` (steps 1 to 3), and later `finish` (step 7). Steps 4 to
    6 run in between, usually on another thread, while the loop goes on learning. `beat` is called
    for each record, to show that a long checkpoint is not stuck.
    """

    def __init__(
        self,
        producer: TransactionWriter,
        store: StateStore,
        latest_forecasts: LatestForecasts,
        beat: Callable[[], None],
    ) -> None:
        self._producer = producer
        self._store = store
        self._latest_forecasts = latest_forecasts
        self._beat = beat
        self._deltas: dict[PartitionState, Delta] = {}
        self._forecasts: dict[PartitionState, Iterator[Message]] = {}
        self._result: Future[None] = Future()
        self._largest: dict[str, tuple[int, bytes | None]] = {}  # a size and a key, by topic
        self.taken_at = math.nan  # the checkpoint holds all that was learned before this time
        self.seconds = -math.inf  # the transaction's duration, or -inf if it never began
        self.state_bytes = 0  # sent to the state topic

    def start(
        self,
        states: Collection[PartitionState],
        generation: object,
        spare_bytes: float,
        instance_symbols: int,
    ) -> None:
        """Begin to save these partitions. Return as soon as their engines may learn again.

        `generation` identifies this instance's present membership of its group. For the last two
        arguments, see `PartitionState.take_delta`.
        """
        # Step 1. Take each partition's changes. Later changes belong to the next checkpoint.
        for state in states:
            self._deltas[state] = state.take_delta(spare_bytes, instance_symbols)

        # Step 2. Read the latest forecast of each symbol whose forecast may have changed.
        for state, delta in self._deltas.items():
            self._forecasts[state] = self._latest_forecasts(state.engine, delta.unsaved.learned)
        self.taken_at = time.monotonic()

        # Step 3. Copy the snapshots out of the engines, so that another thread can write them.
        # If the copy would take too much memory, write from the engines on this thread instead.
        snapshots = sum(len(delta.snapshot_symbols) for delta in self._deltas.values())
        if SNAPSHOT_BYTES * snapshots > MAX_COPIED_BYTES:
            self._write(generation)
            return
        self._deltas = {state: delta.detached() for state, delta in self._deltas.items()}
        threading.Thread(
            target=self._write, args=(generation,), name="checkpoint", daemon=True
        ).start()

    def _write(self, generation: object) -> None:
        offsets = {
            state.partition: CommittedOffset(delta.offset or 0, OFFSET_NOTE)
            for state, delta in self._deltas.items()
        }
        try:
            # Step 4. Open the producer. That aborts any transaction that a failure left open.
            self._producer.open()
            started = time.monotonic()
            try:
                # Step 5. In one transaction, send each partition's state and then its outputs.
                # Step 6. Add the offsets, and commit. The brokers refuse the offsets of an old
                # generation, so a former owner cannot overwrite the state of the present one.
                self._producer.commit(self._messages(), offsets, generation)
            finally:
                self.seconds = time.monotonic() - started
        except Exception as error:
            self._result.set_exception(error)
        else:
            self._result.set_result(None)

    def finish(self) -> None:
        """Wait for the transaction to end. Raise its error, if it failed."""
        # Step 7. Tell each partition the result. After a failure, its changes are unsaved again.
        try:
            self._result.result()
        except Unavailable as error:
            for state, delta in self._deltas.items():
                state.mark_failed(delta)
            if is_too_large(error):
                raise type(error)(f"{error}. {self._size_advice()}") from None
            raise
        for state, delta in self._deltas.items():
            state.mark_saved(delta)

    def is_done(self) -> bool:
        """Whether the transaction has ended, so that `finish` will not block."""
        return self._result.done()

    def _messages(self) -> Iterator[Message]:
        for state, delta in self._deltas.items():
            for message in self._store.messages(state.partition, delta):
                self.state_bytes += len(message.value or b"")
                self._note_sending(message)
                yield message
            for message in itertools.chain(delta.unsaved.outbox, self._forecasts[state]):
                self._note_sending(message)
                yield message

    def _note_sending(self, message: Message) -> None:
        self._beat()
        size = len(message.value or b"")
        largest = self._largest.get(message.topic)
        if largest is None or size > largest[0]:
            self._largest[message.topic] = size, message.key

    def _size_advice(self) -> str:
        """Name each topic's largest record, because the clients do not say which was refused."""
        records = []
        for topic, (size, key) in self._largest.items():
            text = f"{size} bytes in {topic!r}"
            if (state_key := StateKey.decode(key)) and isinstance(state_key.name, str):
                text += f" (the snapshot of {state_key.name!r})"
            records.append(text)
        return (
            f"The largest records have {', '.join(records)}. Each topic's max.message.bytes must "
            "allow its record, and so must --max-request-size"
        )
