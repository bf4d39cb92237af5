"""The logistic steps of ATV-GARCH's intercept.

    g(u) = omega + sum_l shift_l * logistic(speed_l * prod_k (u - location_lk))

A transition's order is its number of locations.
"""

from collections.abc import Sequence

import numpy as np

from voltrack.kernels.numeric.jit import Floats


def names(orders: Sequence[int]) -> list[str]:
    out = []
    for number, order in enumerate(orders, 1):
        out += [f"shift_{number}", f"speed_{number}"]
        if order == 1:
            out.append(f"location_{number}")
        else:
            out += [f"location_{number}_{k}" for k in range(1, order + 1)]
    return out


def split(values: Floats, orders: Sequence[int]) -> list[Floats]:
    """Each transition's shift, speed and locations."""
    return np.split(values, np.cumsum([2 + order for order in orders], dtype=int))[:-1]


def evaluate(values: Floats, orders: Sequence[int], u: Floats) -> tuple[Floats, Floats]:
    """Return g - omega, and a matrix with its derivative in each of `values` as a row."""
    moved = np.zeros(len(u))
    rows = []
    for shift, speed, *locations in split(values, orders):
        gaps = u - np.array(locations)[:, None]
        product = gaps.prod(axis=0)
        level = 0.5 + 0.5 * np.tanh(0.5 * speed * product)
        slope = shift * level * (1.0 - level)
        moved += shift * level
        rows += [level, slope * product]
        rows += [-slope * speed * np.delete(gaps, k, 0).prod(axis=0) for k in range(len(gaps))]
    return moved, np.array(rows).reshape(len(values), len(u))
