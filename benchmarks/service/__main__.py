"""The service beside its peers: make bench-setup, then python -m benchmarks.service"""

import argparse
import signal

from benchmarks.service import PARTS, report
from benchmarks.service.sides import CLIENTS, Plan
from studies.tables import hardware


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, nargs="+", default=list(PARTS))
    parser.add_argument("--clients", choices=CLIENTS, nargs="+", default=CLIENTS)
    parser.add_argument("--scale", type=float, default=1.0, help="under 1, to try it out quickly")
    parser.add_argument("--scraped", action="store_true", help="also the cost of scrapes, in rates")
    parser.add_argument(
        "--intervals", type=int, choices=range(1, 7), default=1, help="of 10 s a side, in rates"
    )
    arguments = parser.parse_args()
    if not 0.0 < arguments.scale <= 1.0:
        parser.error("--scale must be above 0, and at most 1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the children are ended
    print(hardware(), flush=True)
    clients = tuple(dict.fromkeys(arguments.clients))
    report(Plan(clients, arguments.scale, arguments.scraped, arguments.intervals), arguments.only)


if __name__ == "__main__":
    main()
