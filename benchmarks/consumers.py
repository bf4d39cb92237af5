"""The service's peer: python -m benchmarks.consumers ADDRESS TOPIC GROUP COMMIT_SECONDS FOLDER

It is Quix Streams with a stateful EWMA, and prints its count of ticks as it goes.
"""

import sys
from typing import Any

from benchmarks.turns import SESSION_TIMEOUT

_QUIET = 600  # seconds without a record, after which it ends
_PRINT_EVERY = 2000  # ticks


def quix(address: str, topic: str, group: str, commit_interval: str, folder: str) -> None:
    from quixstreams import Application

    count = shown = 0

    def ewma(value: Any, state: Any) -> None:
        nonlocal count, shown
        variance = state.get("variance", 0.0)
        ticks = value if isinstance(value, list) else [value]
        for tick in ticks:
            variance = 0.94 * variance + 0.06 * tick["return"] ** 2
        state.set("variance", variance)
        count += len(ticks)
        if count >= shown + _PRINT_EVERY:
            print(shown := count, flush=True)

    app = Application(
        address,
        consumer_group=group,
        auto_offset_reset="earliest",
        commit_interval=float(commit_interval),
        consumer_extra_config={"session.timeout.ms": 1000 * SESSION_TIMEOUT},
        state_dir=folder,
        loglevel="ERROR",
    )
    app.dataframe(app.topic(topic)).update(ewma, stateful=True)
    app.run(timeout=_QUIET)


if __name__ == "__main__":
    quix(*sys.argv[1:])
