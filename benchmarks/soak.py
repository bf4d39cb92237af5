"""Many crashes, and memory over a long stream: python -m benchmarks.soak"""

import argparse
import signal
import threading
import time
from collections.abc import Sequence

import numpy as np

from benchmarks import load
from harness import crashes
from harness.cluster import Cluster, make_ticks

_SYMBOLS = 100
_RATE = 50_000  # ticks a second
_MOST_GROWTH = 0.05  # from the second quarter of the run to the last


def crash(cluster: Cluster, kills: int, serve: Sequence[str]) -> None:
    each = 50 * kills
    forecasts = f"{cluster.topic}-forecasts"
    ticks = make_ticks(_SYMBOLS, each)
    outputs = ["--forecast-topic", forecasts, "--forecast-every-tick", *serve]
    mid_checkpoint = crashes.kill_repeatedly(cluster, ticks, kills, seed=0, arguments=outputs)
    cluster.serve(*outputs).learned(len(ticks) - _SYMBOLS).stop()
    cluster.assert_same_as_file_run(ticks)
    once_each = {f"S{i}": list(range(1, each)) for i in range(_SYMBOLS)}
    if crashes.forecasts_by_symbol(cluster, forecasts) != once_each:
        raise SystemExit("a forecast is missing or repeated")
    print(
        f"{kills} kills, {mid_checkpoint} of them in mid-checkpoint, over {len(ticks):,} ticks: "
        "the state is that of the file run, and each forecast was published once"
    )


def stream(cluster: Cluster, ticks: int, serve: Sequence[str]) -> None:
    """Run a long stream. About every second, checkpoint, publish, scrape and view the page."""
    flags = ("--checkpoint-interval", "1s", "--session-timeout", "10s", *serve)
    service = cluster.serve(*flags, "--forecast-topic", f"{cluster.topic}-f").ready()
    sizes = []
    feed = load.Feed(cluster, _SYMBOLS)
    each = ticks // _SYMBOLS
    producer = threading.Thread(target=feed.send, args=(range(each), 1, _RATE), daemon=True)
    producer.start()
    while producer.is_alive():
        time.sleep(1.0)
        service.get("/metrics")
        service.get(f"/page/symbol?symbol={load.symbol_name(len(sizes) % _SYMBOLS)}")
        sizes.append(load.megabytes(service))
    service.learned(each * _SYMBOLS).stop()
    quarters = [float(np.median(part)) for part in np.array_split(sizes, 4)]
    print(f"resident MB in each quarter of {ticks:,} ticks:", *(f"{size:.0f}" for size in quarters))
    if quarters[3] > (1.0 + _MOST_GROWTH) * quarters[1]:
        raise SystemExit("memory grew")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--ticks", type=int, default=10_000_000)
    parser.add_argument("--only", choices=("memory", "crashes"))
    parser.add_argument("serve", nargs="*", help="after --, further arguments of voltrack serve")
    arguments = parser.parse_args()
    if arguments.ticks < 4 * _RATE:
        parser.error(f"--ticks must be at least {4 * _RATE}, for a sample in each quarter")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the children are ended
    studies = {"memory": (stream, arguments.ticks), "crashes": (crash, arguments.kills)}
    with load.running_broker() as (address, processes):
        for study, size in [studies[arguments.only]] if arguments.only else studies.values():
            with Cluster(address, processes) as cluster:
                study(cluster, size, arguments.serve)


if __name__ == "__main__":
    main()
