"""Tables that have both raw prices and returns. At a stock split, only the returns are right."""

import numpy as np

from voltrack.io.files import names
from voltrack.io.files.detect.roles import Roles
from voltrack.io.files.observations import Observations, read_numbers
from voltrack.io.files.table import NUMBER, Table, label

_JUMP = 0.15  # in log price. A split of 5 for 4 is 0.22.
_MOST_TRIED = 4


def better_returns(table: Table, roles: Roles, seen: Observations) -> tuple[int, str] | None:
    """Find a column of returns that matches the prices on usual days, but lacks their jump.

    Returns that column and a warning that explains the choice, or None.
    """
    sample = roles.sample
    price = next(iter(roles.values))
    rivals = [i for i in sample.free if sample.kinds[i] == NUMBER and i != roles.symbol]
    rivals = [i for i in rivals if sample.look(i) == "returns" or _is_named_as_return(table, i)]
    if len(roles.values) > 1 or roles.kind != "prices" or roles.ask is not None or not rivals:
        return None
    order = np.argsort(seen.symbols, kind="stable")
    prices = seen.values[order]
    rows = seen.rows[order][1:]
    same_symbol = np.diff(seen.symbols[order]) == 0
    with np.errstate(all="ignore"):
        moves = np.where(same_symbol, np.diff(np.log(np.abs(prices))), np.nan)
    is_negative = prices[1:] < 0.0
    suspect = (np.abs(moves) > _JUMP) | is_negative
    if not suspect.any():
        return None
    rivals = sorted(rivals, key=lambda i: not _is_named_as_return(table, i))[:_MOST_TRIED]
    for column, values in read_numbers(table, rivals, seen.decimal).items():
        for scale in (1.0, 0.01):  # the returns may be in percent
            returns = scale * values[rows]
            with np.errstate(all="ignore"):
                errors = np.fmin(np.abs(np.log1p(returns) - moves), np.abs(returns - moves))
            usual = np.isfinite(errors) & (moves != 0.0)
            if not usual.any() or np.median(errors[usual] / np.abs(moves[usual])) > 0.05:
                continue
            smaller = (errors > _JUMP) & (np.abs(returns) < np.abs(np.expm1(moves)))
            wrong = suspect & np.isfinite(errors) & (smaller | is_negative)
            if wrong.any():
                at = int(wrong.argmax())
                fault = "is below zero" if is_negative[at] else "jumps, as at a split"
                return column, (
                    f"took the returns in {label(table, column)}, since {label(table, price)} "
                    f"{fault} on line {seen.lines[rows[at]]}: --price-column {price + 1} takes it "
                    "all the same"
                )
    return None


def _is_named_as_return(table: Table, column: int) -> bool:
    return names.series_rank(table.names[column]) == names.ANY_RETURN
