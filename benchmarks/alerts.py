"""How often the rules on symbols fire on real intraday series, and how soon a dead feed is found.

    python -m benchmarks.alerts DATA

DATA holds intraday/*.csv.gz. Evaluating years of minutes takes promtool too long, so the rules are
evaluated in numpy, with the numbers of alerts.yml. promtool then runs the rules themselves on a
slice of each series, and must find the same number of firing minutes in every hour.
"""

import argparse
from pathlib import Path

import numpy as np

from studies.alerts import (
    CHANGED,
    SPIKE,
    STALE,
    check_with_promtool,
    deaths_reported,
    evaluate,
    share_of_days,
    trading_days,
)
from studies.tables import table
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file
from voltrack.kernels.limits import DAY

_SLICE = 10 * DAY


def _row(path: Path) -> list[object]:
    ticks = read_file(str(path), FileFormat()).ticks
    firing = evaluate(ticks)
    # The slice ends two days after the last spike starts.
    starts = firing.minutes[1:][np.diff(firing.rules[SPIKE].astype(int)) > 0]
    end = starts[-1] + 2 * DAY if len(starts) else ticks.times[-1]
    part = ticks[(ticks.times > end - _SLICE) & (ticks.times <= end)]
    check_with_promtool(part, evaluate(part))
    shares = [share_of_days(ticks, firing, rule) for rule in (SPIKE, CHANGED, STALE)]
    cells = [f"{share:.1%}" for share in (*shares, deaths_reported(ticks))]
    span = np.ptp(ticks.times) // DAY + 1
    cells.insert(3, f"{shares[2] * trading_days(ticks) / span:.1%}")
    return [path.name.partition(".")[0], f"{trading_days(ticks):,}", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    paths = sorted((parser.parse_args().data / "intraday").glob("*.csv.gz"))
    header = ["Series", "Trading days", "Spike", "Changed", "Stale", "Stale, of all days"]
    header.append("Dead feeds found in an hour")
    table("How often the rules fire", header, map(_row, paths))


if __name__ == "__main__":
    main()
