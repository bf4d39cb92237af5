"""What a column of numbers looks like: prices, returns, or part of a bar."""

import numpy as np

from voltrack.errors import InputError
from voltrack.kernels.numeric.jit import Floats, Ints

_ENOUGH = 20  # values, to judge by their shape


def _roughness(values: Floats) -> float:
    """Mean step over mean spread: about 1.4 for independent values, and near 0 for a walk."""
    spread = np.abs(values - np.median(values)).mean()
    return float(np.abs(np.diff(values)).mean() / spread) if spread > 0.0 else 0.0


def _finite(values: Floats) -> Floats:
    return values[np.abs(values) < 1e150]


def wanders(values: Floats) -> bool:
    """Whether values move like a price, and not like a size or a serial number."""
    values = _finite(values)
    if len(values) < 2 or np.median(values) <= 0.0:
        return False
    steps = np.diff(values)
    is_serial = (values == np.floor(values)).all() and abs(np.sign(steps).mean()) > 0.9
    return bool(
        steps.any() and not is_serial and np.abs(steps).mean() < 0.15 * np.abs(values).mean()
    )


def find_close(columns: list[Floats]) -> int | None:
    """The fourth of four columns in a row that behave as open, high, low and close."""
    for first in range(len(columns) - 3):
        bars = np.array(columns[first : first + 4])
        bars = bars[:, np.isfinite(bars).all(axis=0)]
        if bars.shape[1] == 0 or np.median(bars[1] - bars[2]) > 0.2 * np.median(bars[2]):
            continue
        if ((bars[1] >= bars.max(axis=0)) & (bars[2] <= bars.min(axis=0))).mean() > 0.9:
            crossing = (bars[0] >= bars[3]).any() and (bars[0] <= bars[3]).any()
            if crossing or bars.shape[1] < _ENOUGH:
                return first + 3
    return None


def splits(values: Floats, groups: Ints) -> bool:
    """Whether values are far smoother within groups than as one series."""
    known = np.isfinite(values)
    values, groups = values[known], groups[known]
    order = np.argsort(groups, kind="stable")
    within = np.diff(values[order])[np.diff(groups[order]) == 0]
    if 2 * len(within) < len(values) or not len(within):
        return False
    return bool(10.0 * np.square(within).mean() < np.square(np.diff(values)).mean())


def _looks_like(values: Floats) -> str | None:
    """One of "prices", "returns", "gross" (returns plus 1) and "neither", if enough is known."""
    values = _finite(values)
    moves = values[values != 0.0]
    if len(moves) < 4:
        return None
    negative, rough = (moves < 0.0).mean(), _roughness(values)
    if negative >= 0.2:
        return "returns" if rough > 0.5 or len(moves) < _ENOUGH else "neither"
    if len(moves) < _ENOUGH:
        return "prices" if moves.min() > 0.5 else None
    if rough > 1.2 and abs(np.median(values) - 1.0) < 0.01 and np.unique(values).size > _ENOUGH:
        return "gross"
    steady = np.median(np.abs(np.diff(values))) < 0.05 * np.median(values)
    return "prices" if negative < 0.05 and (rough < 0.8 or steady) else "neither"


def decide_kind(samples: list[Floats], named: str | None, where: str) -> str:
    """Whether the symbols' series are "prices" or "returns". A name must fit the values."""
    looks = [look for look in map(_looks_like, samples) if look]
    look = max(sorted(set(looks)), key=looks.count) if looks else None
    settle = "Say which with --kind prices or --kind returns"
    if named == "prices" and look == "returns":
        raise InputError(f"{where} is named as prices, but often negative, like returns. {settle}")
    if named == "returns" and look in ("prices", "gross"):
        raise InputError(f"{where} is named as returns, but never negative, like prices. {settle}")
    if named:
        return named
    if look in ("prices", "returns") and not {"prices", "returns"} <= set(looks):
        return look
    everything = np.concatenate(samples)
    if look is None and (everything > 0.5).all():
        return "prices"
    raise InputError(f"{where} could hold prices or returns. {settle}")
