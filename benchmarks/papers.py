"""The papers' Monte Carlo studies, beside their figures: python -m benchmarks.papers"""

import argparse
from typing import Any

from studies.papers import (
    ATV_MEANS,
    CONSTANT,
    PERSISTENT,
    ROHAN_SIZES,
    SMOOTH_ARCH,
    VARYING,
    atv_means,
    coverage,
    explosive_arch,
    rejections,
    theoretical_spread,
)
from studies.tables import table


def _listed(values: Any, digits: int = 3) -> str:
    return " ".join(f"{value:.{digits}f}" for value in values)


def _constancy_rows(runs: int) -> Any:
    for n, paper in ROHAN_SIZES.items():
        sizes = rejections(CONSTANT, n, runs)
        yield "two-step", f"constant, n = {n}", runs, _listed(sizes), _listed(paper)
    yield "two-step", "varying, n = 500", runs, _listed(rejections(VARYING, 500, runs)), ""
    few = max(runs // 5, 1)
    for method in ("two_step", "qmle"):
        for name, design, n, dof in (
            ("constant, n = 500", CONSTANT, 500, None),
            ("varying, n = 500", VARYING, 500, None),
            ("persistent, n = 2,000", PERSISTENT, 2000, None),
            ("persistent, t(5), n = 2,000", PERSISTENT, 2000, 5.0),
        )[2 * (method == "two_step") :]:
            rates = rejections(design, n, few, dof, method=method, resamples=99)
            yield "QMLE" if method == "qmle" else "two-step", name, few, _listed(rates), ""


def _coverage_rows(runs: int) -> Any:
    for name, design, n, bandwidth in (
        ("two-step, constant, n = 500", CONSTANT, 500, 150),
        ("two-step, varying, n = 500", VARYING, 500, 150),
        ("QMLE, varying, n = 4,000", VARYING, 4000, 500),
        ("QMLE, smooth tvARCH(1), n = 4,000", SMOOTH_ARCH, 4000, 500),
        ("QMLE, smooth tvARCH(1), n = 4,000", SMOOTH_ARCH, 4000, "cv"),
    ):
        points, bands = coverage(
            design, n, runs, bandwidth=bandwidth, method="qmle" if "QMLE" in name else None
        )
        yield name, bandwidth, _listed(points), _listed(bands)


def _atv_rows(runs: int) -> Any:
    for (shift, speed), paper in ATV_MEANS.items():
        means = atv_means(shift, speed, runs)
        yield f"{shift}, {speed:g}", "here", *(f"{mean:.3f}" for mean in means)
        yield "", "paper", *(f"{mean:.3f}" for mean in paper)


def _explosive_rows(runs: int) -> Any:
    for n in (200, 4000):
        for alpha in (0.95, 1.5, 4.0):
            mean, spread, marked, overflows = explosive_arch(alpha, n, runs)
            theory = theoretical_spread(alpha, n)
            yield (
                n,
                alpha,
                f"{mean:.3f}",
                f"{spread:.3f}",
                f"{theory:.3f}",
                f"{marked:.1%}",
                overflows,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="the longer studies take a share")
    runs = parser.parse_args().runs
    header = ("Test", "Design", "Runs", "ω α β", "Paper")
    table("Rejections of constancy at 5%", header, _constancy_rows(runs))
    header = ("Design", "Bandwidth", "Pointwise", "Simultaneous")
    table(f"Coverage at 95%, {runs // 2} runs", header, _coverage_rows(runs // 2))
    header = ("Shift, speed", "", "ω", "α", "β", "Shift", "Speed", "Location")
    table(f"ATV-GARCH means, n = 5,000, {runs // 2} runs", header, _atv_rows(runs // 2))
    header = ("n", "α", "Mean", "Spread", "Theory", "ω unidentified", "Overflowed")
    table(f"ARCH(1) with no constraint, {runs} runs", header, _explosive_rows(runs))


if __name__ == "__main__":
    main()
