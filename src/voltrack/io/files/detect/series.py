"""What a column of numbers looks like: prices, returns, or neither."""

import math

import numpy as np

from voltrack.errors import InputError
from voltrack.kernels.numeric.jit import Bools, Floats, Ints

ENOUGH = 20  # the fewest values whose shape can be judged
_CODES = (-66, -77, -88, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.99, -99999)


def missing_codes(values: Floats) -> Bools:
    """Mark the values, such as -999, that stand for "missing" and lie far from the others."""
    found = np.isin(values, _CODES)
    if not found.any() or not len(rest := values[~found & np.isfinite(values)]):
        return found
    return found & ((values < -10.0 * np.median(np.abs(rest))) | (rest > 0.0).all())


def median(values: Floats) -> float:
    """The same as `np.median`, at a tenth of its cost on a short array. NaN is not allowed."""
    ordered = np.sort(values)
    n = len(values)
    return float((ordered[(n - 1) // 2] + ordered[n // 2]) / 2.0) if n else math.nan


def mean_step(values: Floats) -> float:
    """The mean distance from one value to the next. There must be at least two values."""
    return float(np.abs(values[1:] - values[:-1]).sum() / (len(values) - 1))


def roughness(values: Floats) -> float:
    """Mean step over mean spread: about 1.4 for independent values, and near 0 for a walk."""
    spread = np.abs(values - median(values)).mean()
    return float(mean_step(values) / spread) if spread > 0.0 else 0.0


def in_order(values: Floats | Ints) -> bool:
    """Whether nine steps in ten go one way."""
    steps = np.sign(np.diff(values))
    return bool(abs(steps.sum()) >= 0.8 * np.abs(steps).sum())


def is_smoother_in_groups(values: Floats, groups: Ints) -> bool:
    """Whether values are far smoother within groups than as one series."""
    known = np.isfinite(values)
    values = values[known]
    groups = groups[known]
    order = np.argsort(groups, kind="stable")
    within = np.diff(values[order])[np.diff(groups[order]) == 0]
    if 2 * len(within) < len(values) or not len(within):
        return False
    return bool(10.0 * np.square(within).mean() < np.square(np.diff(values)).mean())


def looks_like(values: Floats) -> str | None:
    """Say what the values look like, or return None if they are too few to tell.

    The answer is "prices", "returns", "gross" (returns plus 1), "counts" (flags, sizes and
    volumes) or "neither".
    """
    values = values[np.abs(values) < 1e150]
    moves = values[values != 0.0]
    is_whole = (values == np.floor(values)).all()
    if len(values) >= ENOUGH and is_whole and np.abs(values).max() <= 10:
        return "counts"
    if len(moves) < 4:
        return None if len(values) < ENOUGH else "neither"
    negative = (moves < 0.0).mean()
    rough = roughness(values)
    if negative >= 0.2:
        return "returns" if rough > 0.5 or len(moves) < ENOUGH else "neither"
    step = np.minimum(np.abs(np.diff(np.log(np.abs(moves)))), 1.0).mean()
    if len(moves) < ENOUGH:
        return None if moves.min() <= 0.5 or step > 0.2 else "prices"
    if rough > 1.2 and abs(np.median(values) - 1.0) < 0.01 and np.unique(values).size > ENOUGH:
        return "gross"
    if negative >= 0.05 or (is_whole and len(set(moves)) >= ENOUGH and in_order(moves)):
        return "neither"
    if step > 0.25 or (step > 0.1 and rough > 0.8):
        return "counts" if step > 0.25 and rough > 0.5 else "neither"
    return "prices"


def decide_kind(samples: list[Floats], named: str | None, where: str, is_symbol_given: bool) -> str:
    """Return "prices" or "returns" for the symbols' samples, or raise InputError if it is unclear.

    `named` is the kind that the column's name suggests, and it must fit the values. `where` names
    the column in an error.
    """
    looks = [look for look in map(looks_like, samples) if look]
    look = max(sorted(set(looks)), key=looks.count) if looks else None
    advice = "Say which with --kind prices or --kind returns"
    if named == "prices" and look == "returns":
        raise InputError(f"{where} is named as prices, but often negative, like returns. {advice}")
    if named == "returns" and look in ("prices", "gross"):
        raise InputError(f"{where} is named as returns, but never negative, like prices. {advice}")
    if look == "counts" and not (is_symbol_given and named):
        raise InputError(
            f"{where} looks like flags or volumes: name another with --price-column, or take it "
            "as it is with --kind prices or --kind returns"
        )
    if named:
        return named
    if look in ("prices", "returns") and not {"prices", "returns"} <= set(looks):
        return look
    if look is None and (np.concatenate(samples) > 0.5).all():
        return "prices"
    raise InputError(f"{where} could hold prices or returns. {advice}")
