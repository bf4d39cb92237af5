"""A partition's records into its trackers, with an account of all that is not learned."""

import logging
from collections.abc import Sequence
from typing import Any

from voltrack.io.messages.decoder import Decoder
from voltrack.service.consumer.outputs import Outputs
from voltrack.service.consumer.partition import Holding
from voltrack.service.registry import Board
from voltrack.service.status import Status

log = logging.getLogger(__name__)

_PIECE = 2**18  # bytes, whose decoded objects still fit in the processor's cache


class Intake:
    def __init__(self, decoder: Decoder, board: Board, outputs: Outputs, status: Status) -> None:
        self._decoder, self._board, self._outputs, self._status = decoder, board, outputs, status

    def learn(self, holding: Holding, records: Sequence[Any]) -> None:
        sample = records[:: len(records) // 16 + 1]
        step = _PIECE * len(sample) // sum(len(r.value or b"") + 1 for r in sample) + 1
        for start in range(0, len(records), step):
            self._learn_piece(holding, records[start : start + step])

    def _learn_piece(self, holding: Holding, records: Sequence[Any]) -> None:
        status, outputs, ticks = self._status, self._outputs, self._decoder.decode(records)
        columns = ticks.symbols, ticks.times, ticks.values, ticks.is_price, ticks.trades
        outcome = self._board.feed(holding.shard, *columns, summarise=outputs.every_tick)
        refused = [(int(ticks.positions[i]), reason) for i, reason in status.count(outcome)]
        rejected = sorted([*ticks.rejected, *refused])
        status.records += len(records)
        status.ignored += ticks.ignored
        for position, reason in rejected:
            status.rejected[reason] += 1
            place = {
                name: getattr(records[position], name) for name in ("topic", "partition", "offset")
            }
            log.warning(
                "rejected input in topic %s, partition %d, offset %d: %s",
                *place.values(),
                reason,
                extra=place | {"reason": reason},
            )
        holding.post(outputs.of_ticks(ticks.symbols, outcome))
        holding.post(outputs.dead_letters(records, rejected))
        holding.move_to(records[-1].offset + 1)
