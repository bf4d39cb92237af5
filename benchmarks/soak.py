"""Many crashes, and memory over a long stream: python -m benchmarks.soak"""

import argparse
import threading
import time

import numpy as np

from benchmarks import load
from tests.support import crashes
from tests.support.cluster import Cluster, make_ticks

_SYMBOLS = 100
_MOST_GROWTH = 0.05  # from the second quarter of the run to the last


def crash(cluster: Cluster, kills: int) -> None:
    each, forecasts = 50 * kills, f"{cluster.topic}-forecasts"
    ticks, outputs = (
        make_ticks(_SYMBOLS, each),
        ["--forecast-topic", forecasts, "--forecast-every-tick"],
    )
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


def stream(cluster: Cluster, ticks: int) -> None:
    """With a checkpoint, forecasts, a scrape and a view of the page about every second."""
    flags = ("--checkpoint-interval", "1s", "--session-timeout", "10s")
    service, sizes = cluster.serve(*flags, "--forecast-topic", f"{cluster.topic}-f").ready(), []
    feed = (cluster, _SYMBOLS, range(ticks // _SYMBOLS), 1, 50_000)
    producer = threading.Thread(target=load.produce, args=feed)
    producer.start()
    while producer.is_alive():
        time.sleep(1.0)
        service.get("/metrics")
        service.get(f"/page/symbol?symbol=S{len(sizes) % _SYMBOLS:05d}")
        sizes.append(load.megabytes(service))
    service.learned(ticks).stop()
    quarters = [float(np.median(part)) for part in np.array_split(sizes, 4)]
    print(f"resident MB in each quarter of {ticks:,} ticks:", *(f"{size:.0f}" for size in quarters))
    if quarters[3] > (1.0 + _MOST_GROWTH) * quarters[1]:
        raise SystemExit("memory grew")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--ticks", type=int, default=10_000_000)
    arguments = parser.parse_args()
    with load.running_broker() as (address, processes):
        for study, size in ((stream, arguments.ticks), (crash, arguments.kills)):
            with Cluster(address, processes) as cluster:
                study(cluster, size)


if __name__ == "__main__":
    main()
