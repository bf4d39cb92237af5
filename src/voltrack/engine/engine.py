"""Ticks in, forecasts out: the one path that files, the demo and Kafka all take."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from voltrack.engine import readings, storage
from voltrack.engine.pool import Pool
from voltrack.errors import StateError
from voltrack.kernels import sampling
from voltrack.kernels.ensemble.summary import SUMMARY
from voltrack.kernels.limits import SECOND
from voltrack.kernels.numeric.jit import Floats, Ints, Records, call

MOSTLY_ZERO_ADVICE = (
    "most returns of %r are zero. If these are raw trades, sample them with --bar, as in --bar 1m"
)


@dataclass(frozen=True)
class ModelSettings:
    bar: int = 0  # microseconds
    refit_every: int = 50
    seasonal: bool = True
    ticks_per_year: float | None = None
    threads: int = 1


class Outcome(NamedTuple):
    """`status` has an entry for each tick, and the rest one for each return that was learned."""

    status: Ints
    positions: Ints  # of the tick that gave the return
    times: Ints
    returns: Floats
    variances: Floats  # the forecast made before it
    summaries: Records  # after it, if they were asked for


class Pipeline:
    """A gate and a tracker in each slot."""

    def __init__(self, settings: ModelSettings) -> None:
        self.settings = settings
        self.pool = Pool(settings.refit_every, settings.seasonal, settings.threads)
        self._gates = np.zeros(0, sampling.GATE)

    def add(self, state: Records | None = None, gate_state: Records | None = None) -> int:
        slot = self.pool.add(state)
        if slot >= len(self._gates):
            self._gates = np.resize(self._gates, len(self.pool.states))
        self._gates[slot] = (sampling.new_gate() if gate_state is None else gate_state)[0]
        return slot

    def feed(
        self,
        slots: Ints,
        times: Ints,
        values: Floats,
        is_price: NDArray[np.bool_],
        trades: Ints | None = None,
        summarise: bool = False,
    ) -> Outcome:
        n = len(slots)
        status, returns, return_times = np.empty(n, np.int64), np.empty(n), np.empty(n, np.int64)
        ticks = (
            np.ascontiguousarray(slots, np.int64),
            np.ascontiguousarray(times, np.int64),
            np.ascontiguousarray(values, np.float64),
            np.ascontiguousarray(is_price, np.bool_),
            np.full(n, sampling.NO_TRADE) if trades is None else np.ascontiguousarray(trades, np.int64),
        )
        call(sampling.admit, self._gates, self.settings.bar, *ticks, status, returns, return_times)
        positions = np.flatnonzero(status < sampling.KEPT)
        returns, return_times = returns[positions], return_times[positions]
        summaries = np.zeros(len(positions) if summarise else 0, SUMMARY)
        variances = self.pool.learn(ticks[0][positions], returns, return_times, summaries)
        return Outcome(status, positions, return_times, returns, variances, summaries)

    def describe(self, slots: Any) -> tuple[Records, Records]:
        return readings.describe(self.pool.states, slots)

    def compile(self) -> None:
        """Have every kernel ready, so that the first tick does not wait for the compiler."""
        nothing = np.zeros(0, np.int64)
        self.feed(nothing, nothing, np.zeros(0), np.zeros(0, np.bool_))
        self.describe([])

    def break_prices(self, slots: Any) -> None:
        """Ticks were lost, so the next price must not be compared with the last."""
        self._gates["broken"][slots] = True

    def dump(self, slot: int, note: dict[str, Any]) -> bytes:
        """A slot's whole state. `load` gives `note` back, and adds whether it was "rebuilt"."""
        body = [storage.as_bytes(self._gates[slot : slot + 1])]
        body += storage.tracker_body(self.pool.one(slot))
        return storage.seal({"bar": self.settings.bar, **note}, body)

    def load(self, data: bytes, rebuild: bool = False) -> tuple[int, dict[str, Any]]:
        """Put dumped state in a new slot. With `rebuild`, changed settings are not refused."""
        header, body = storage.unseal(data)
        gate_state, size = sampling.new_gate(), sampling.GATE.itemsize
        storage.fill([storage.as_bytes(gate_state)], body[:size])
        state, wanted = storage.tracker_from(body[size:]), self.settings
        if header["bar"] != wanted.bar:
            had = f"--bar {header['bar'] / SECOND:g}s" if header["bar"] else "no --bar"
            raise StateError(f"it was learned with {had}, and cannot be rebuilt: go back to that")
        every, seasonal = int(state["refit_every"][0]), bool(state["clock"]["use_slots"][0])
        differs = (every, seasonal) != (wanted.refit_every, wanted.seasonal)
        if differs:
            if not rebuild:
                raise StateError(
                    f"it was learned with --refit-every {every} --{'' if seasonal else 'no-'}"
                    "seasonal: go back to that, or pass --rebuild to learn its buffer again"
                )
            state = self.pool.rebuilt(state)
        return self.add(state, gate_state), header | {"rebuilt": differs}
