"""The state topic.

A key is the JSON array [group, topic, partition, symbol], and its value is the symbol's state. With
null for the symbol it is the partition's marker, which says up to what offset that state has
learned, and how many symbols there are. The marker is the truth: Kafka forgets a group's offsets
after a week without members.
"""

import logging
import zlib
from collections.abc import Callable, Collection, Iterator
from typing import Any

import msgspec

from voltrack.engine import storage
from voltrack.errors import StateError
from voltrack.service.consumer.partition import Holding
from voltrack.service.consumer.settings import ServiceSettings
from voltrack.service.kafka.consumer import Partition
from voltrack.service.kafka.producer import Message
from voltrack.service.kafka.topics import Topics
from voltrack.service.registry import Board

log = logging.getLogger(__name__)

START_AFRESH = "To learn everything afresh from the input topic, start with a new --group"
# Only closed segments are compacted, and a restore reads all that is not.
_CONFIGS = {"cleanup.policy": "compact", "segment.bytes": str(64 * 2**20)}
_LEAST_MESSAGE_BYTES = 2**18
_read_key = msgspec.json.Decoder(tuple[str, str, int, str | None]).decode


class _Restoring:
    """One partition's state, as its records are read. A later record replaces an earlier one."""

    def __init__(self, holding: Holding, board: Board, settings: ServiceSettings) -> None:
        self.holding, self._board, self._settings = holding, board, settings
        self.marker: bytes | None = None
        self._faults: dict[str, StateError] = {}

    def add(self, symbol: str | None, record: Any) -> None:
        shard = self.holding.shard
        if symbol is None:
            self.marker, self.holding.home = record.value, record.partition
            return
        self._faults.pop(symbol, None)
        if symbol in shard:
            self._board.release({symbol: shard.pop(symbol)})
        if record.value is not None:
            try:
                shard[symbol] = self._board.load(record.value, self._settings.rebuild)
            except StateError as error:
                self._faults[symbol] = error.with_traceback(None)

    def finish(self) -> None:
        holding, place = self.holding, f"{self.holding} in {self._settings.state_topic_name!r}"
        for symbol, fault in self._faults.items():
            if symbol not in self._settings.forget:
                raise StateError(
                    f"cannot open the state of {symbol!r}, of {place}: {fault}. To give up this "
                    f"symbol's history instead, pass --forget {symbol!r}"
                )
            log.warning("forgot %r as told, since %s", symbol, fault)
            holding.gone.add(symbol)
        try:
            marker = storage.unseal(self.marker)[0] if self.marker else {"symbols": 0}
        except StateError as error:
            raise StateError(
                f"cannot open the marker of {place}: {error}. {START_AFRESH}"
            ) from None
        if marker["symbols"] != (found := len(holding.shard) + len(self._faults)):
            raise StateError(
                f"the state of {place} should hold {marker['symbols']} symbols, and holds {found}: "
                f"records were deleted or added. {START_AFRESH}"
            )
        holding.offset = marker.get("offset")


class Store:
    def __init__(self, topics: Topics, board: Board, settings: ServiceSettings, size: int) -> None:
        """Create the topic with `size` partitions, or check the one that is there."""
        self._topics, self._board, self._settings = topics, board, settings
        self._name = settings.state_topic_name
        topics.create(self._name, size, _CONFIGS)
        facts = topics.facts(self._name)
        if facts.cleanup_policy != "compact":
            raise StateError(
                f"the state topic {self._name!r} has cleanup.policy={facts.cleanup_policy}, under "
                "which Kafka deletes state: set it to compact"
            )
        if facts.max_message_bytes < _LEAST_MESSAGE_BYTES:
            raise StateError(
                f"the state topic {self._name!r} needs a max.message.bytes of at least "
                f"{_LEAST_MESSAGE_BYTES}"
            )

    def restore(
        self, partitions: Collection[Partition], while_waiting: Callable[[], None]
    ) -> list[Holding]:
        """The partitions' state, loaded but not attached. A new one has no offset."""
        size = max(self._topics.partitions(self._name), 1)
        jobs = {}
        for partition in partitions:
            home = (zlib.crc32(partition[0].encode()) + partition[1]) % size
            jobs[partition] = _Restoring(Holding(partition, home), self._board, self._settings)
        homes = {job.holding.home for job in jobs.values()}
        try:
            self._read(homes, jobs, while_waiting)
            # If the state topic has grown, state stays where it was first written.
            if strays := {p: job for p, job in jobs.items() if job.marker is None}:
                self._read(set(range(size)) - homes, strays, while_waiting)
            for job in jobs.values():
                job.finish()
        except Exception:
            for job in jobs.values():
                self._board.release(job.holding.shard)
            raise
        return [job.holding for job in jobs.values()]

    def _read(
        self, homes: set[int], jobs: dict[Partition, _Restoring], while_waiting: Callable[[], None]
    ) -> None:
        for record in self._topics.read(self._name, homes, while_waiting):
            try:
                group, topic, number, symbol = _read_key(record.key or b"")
            except (ValueError, msgspec.MsgspecError):
                continue  # not ours; if it once was, the marker's count will tell
            if group == self._settings.group and (topic, number) in jobs:
                jobs[topic, number].add(symbol, record)

    def changes(self, holding: Holding) -> Iterator[Message]:
        """What brings the stored state up to the holding's."""

        def message(symbol: str | None, value: bytes | None) -> Message:
            key = msgspec.json.encode([self._settings.group, *holding.partition, symbol])
            return Message(self._name, key, value, holding.home)

        for symbol in holding.gone:
            yield message(symbol, None)
        for symbol, slot in self._board.marked(holding.shard, "changed").items():
            yield message(symbol, self._board.dump(slot))
        yield message(None, storage.seal({"offset": holding.offset, "symbols": len(holding.shard)}))
