"""Print the tables of docs/accuracy.md.

    python -m benchmarks.accuracy [DATA] [--only SECTION]

DATA holds series/*.csv, ohlc/*.csv, intraday/*.csv.gz, zones.csv and panels/. Without it, the
series that `arch` ships are scored. Slow baselines are kept in .tools/accuracy/, and the tracker
always runs.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from studies.accuracy import closes, contributions, data, intraday, ranges
from studies.accuracy.moments import table as moments
from studies.accuracy.portfolios import tables as portfolios


def _arch() -> None:
    shipped = data.shipped_with_arch()
    closes.show("arch's series, from closes", shipped)
    ranges.show("arch's series, with ranges", [one for one in shipped if len(one.ranges)])


WITH_DATA: dict[str, Callable[[Path], None]] = {
    "closes": lambda folder: closes.show("Closes alone", data.folder_of(folder / "series")),
    "intraday": lambda folder: intraday.show(data.markets(folder)),
    "ranges": lambda folder: ranges.show("Daily ranges", data.folder_of(folder / "ohlc")),
    "moments": lambda folder: moments.show(data.markets(folder), data.folder_of(folder / "ohlc")),
    "contributions": lambda folder: contributions.show(
        data.folder_of(folder / "series"), data.markets(folder), data.folder_of(folder / "ohlc")
    ),
    "portfolios": lambda folder: portfolios.show(folder / "panels"),
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.accuracy",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("data", type=Path, nargs="?", metavar="DATA")
    parser.add_argument(
        "--only", action="append", choices=["arch", *WITH_DATA], help="may be given more than once"
    )
    options = parser.parse_args(arguments)
    for section in options.only or ["arch", *(WITH_DATA if options.data else ())]:
        if section == "arch":
            _arch()
        elif options.data is None:
            parser.error(f"--only {section} needs DATA")
        else:
            try:
                WITH_DATA[section](options.data)
            except FileNotFoundError as error:
                parser.error(str(error))
