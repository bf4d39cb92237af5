"""How far the report's bands, fits and backtests can be trusted: python -m benchmarks.report"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

from studies.papers import CONSTANT, PERSISTENT, VARYING
from studies.report import (
    STEP,
    SWINGING,
    bands,
    independence_rejections,
    intraday_fit,
    shortfall_rejections,
)
from studies.tables import table


def _band_rows(runs: int) -> Iterator[Any]:
    for name, design, dof, count in (
        ("varying", VARYING, None, runs),
        ("varying, t(5)", VARYING, 5.0, runs // 2),
        ("constant", CONSTANT, None, runs // 4),
        ("persistent, t(5)", PERSISTENT, 5.0, runs // 4),
        ("swinging", SWINGING, None, runs // 4),
        ("step", STEP, None, runs // 4),
    ):
        study = bands(design, max(count, 1), dof)
        yield name, max(count, 1), *(" ".join(f"{x:.2f}" for x in column) for column in study)


def _intraday_rows(runs: int) -> Iterator[Any]:
    for days, dof, adjusted in ((60, None, False), (60, None, True), (60, 5.0, True)):
        fits = np.array([intraday_fit(days, seed, dof, adjusted) for seed in range(runs)])
        alpha, beta, finite, changed = fits.mean(axis=0)
        label = ("adjusted" if adjusted else "raw") + (f", t({dof:g})" if dof else "")
        yield label, f"{alpha:.3f}", f"{beta:.3f}", f"{finite:.0%}", f"{changed:.0%}"


def _backtest_rows(runs: int) -> Iterator[Any]:
    sizes = (250, 1000, 5000)
    for level, after in ((0.01, 0.01), (0.05, 0.05), (0.01, 0.1), (0.05, 0.15)):
        rates = (f"{independence_rejections(n, level, after, runs):.3f}" for n in sizes)
        yield "independence", f"{level:.0%} VaR, {after:.0%} after a breach", *rates
    for dof, excess in ((30.0, 1.0), (5.0, 1.0), (5.0, 1.2)):
        rates = (f"{shortfall_rejections(n, dof, excess, runs):.3f}" for n in sizes)
        yield "shortfall", f"t({dof:g}), losses {excess:g} times the ES", *rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=160, help="the longer studies take a share")
    runs = parser.parse_args().runs
    header = ("Test", "Truth", "n = 250", "1,000", "5,000")
    table("Rejections at 5%, 2,000 runs", header, _backtest_rows(2000))
    header = ("Returns", "α", "β", "Finite long-run variance", 'Any "changed"')
    few = max(runs // 4, 1)
    table(f"GARCH(0.05, 0.90) under a daily pattern, {few} runs", header, _intraday_rows(few))
    columns = ("Design", "Runs", "Pointwise", "Simultaneous", "Width", "Band's width")
    table("The leading bands at 95%, n = 4,000, for ω α β", columns, _band_rows(runs))


if __name__ == "__main__":
    main()
