"""Every timing, each beside its peer: make bench-setup, then python -m benchmarks.speed"""

import argparse
from pathlib import Path

from benchmarks import commands, library, service
from benchmarks.service.sides import Plan
from benchmarks.timing import HEADER
from studies.tables import hardware, table

PARTS = ("library", "commands", "service")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--report-file", type=Path, help="to time `report` on")
    parser.add_argument("--data", type=Path, help="as for accuracy, to time `fit_garch` on")
    arguments = parser.parse_args()
    parts = [arguments.only] if arguments.only else PARTS
    print(hardware())
    if "commands" in parts:  # first, as a child's peak memory starts from its parent's
        commands.report(arguments.report_file)
    if "library" in parts:
        table("The library", HEADER, library.rows(arguments.data))
    if "service" in parts:
        service.report(Plan())


if __name__ == "__main__":
    main()
