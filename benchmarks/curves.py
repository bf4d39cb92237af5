"""How close the live curves are to the truth, and how the change alarm does.

    python -m benchmarks.curves [DATA]

With DATA, it also counts the alarms on the real series in its folders.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from studies.curves import (
    NOISES,
    PERSISTENT,
    USUAL,
    all_errors,
    delays,
    false_alarms,
)
from studies.tables import table
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file
from voltrack.kernels.ensemble.tracker import CHANGE
from voltrack.kernels.limits import YEAR


def _alarm_rows(runs: int) -> Iterator[list[str]]:
    for theta in (USUAL, PERSISTENT):
        for noise, dof in NOISES.items():
            row = [
                f"{theta[1] + theta[2]:.2f}",
                noise,
                f"{false_alarms(theta, dof, runs // 4):.2f}",
            ]
            for factor in (3, 1 / 3):
                found = delays(theta, dof, factor, runs)
                row += [f"{np.median(found):.0f}", f"{np.isfinite(found).mean():.0%}"]
            yield row


def _real_rows(folder: Path) -> Iterator[list[str]]:
    for title, pattern in (("Daily", "ohlc/*.csv"), ("5-minute", "intraday/*.csv.gz")):
        rates = []
        for path in sorted(folder.glob(pattern)):
            ticks = read_file(str(path), FileFormat()).ticks
            count = np.count_nonzero(Engine(ModelSettings()).learn(ticks).flags & CHANGE)
            rates.append(count / np.ptp(ticks.times) * YEAR)
        yield [title, str(len(rates)), *(f"{q:.2f}" for q in np.quantile(rates, [0, 0.5, 1]))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    folder = parser.parse_args().data
    results = all_errors(100)
    rows = [
        [*case, *(f"{r:.2f}" for r in ratios), f"{covered:.1%}"]
        for case, (ratios, covered) in results.items()
    ]
    table("RMSE over a rolling GARCH's", ("Design", "Noise", "ω", "α", "β", "Coverage"), rows)
    ratios, covered = zip(*results.values(), strict=True)
    print(f"\nGeometric mean {np.exp(np.log(ratios).mean()):.2f}, coverage {np.mean(covered):.1%}")
    found = ("ω × 3: median delay", "Within 1,000", "ω ÷ 3: median delay", "Within 1,000")
    table("The alarm", ("α + β", "Noise", "False alarms in 10,000", *found), _alarm_rows(400))
    if folder:
        table("Alarms a year", ("Series", "Count", "Fewest", "Median", "Most"), _real_rows(folder))


if __name__ == "__main__":
    main()
