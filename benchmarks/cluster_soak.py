"""Faults of brokers and instances, on three of each: python -m benchmarks.cluster_soak"""

import argparse
import logging
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from harness.soak.run import Soak


def _start_log(path: Path) -> None:
    """Start the log. Its file also has each fault's start and end, to compare with other logs."""
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.INFO)
    log = logging.getLogger("soak")
    log.setLevel(logging.DEBUG)
    for handler in (terminal, logging.FileHandler(path)):
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        log.addHandler(handler)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="at least so many")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", action="store_true", help="keep the logs of a clean run too")
    parser.add_argument("serve", nargs="*", help="after --, further arguments of voltrack serve")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the children are ended
    folder = Path(tempfile.mkdtemp(prefix="voltrack-soak-"))
    _start_log(folder / "soak.log")
    print(f"Seed {arguments.seed}. The logs are in {folder}", flush=True)
    soak = Soak(folder, arguments.seed, arguments.faults, arguments.serve)
    try:
        soak.run()
    except AssertionError as error:
        sys.exit(f"FAILED: {error}\nThe logs and the brokers' data are kept in {folder}")
    finally:
        print(soak.result, flush=True)
    if arguments.keep or soak.result.incidents:
        print(f"The logs are kept in {folder}")
    else:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
