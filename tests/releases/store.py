"""Run by an installed release: train trackers, and write their pickles and what they publish.

The argument is an .npz file that has the arrays "<name> returns" and, if timed, "<name> ts".
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np

import voltrack


def counters(model):
    """Each count that a release exports to Prometheus. Release 1 lacks some."""
    found = {"failed_refits": model.failed_refits}
    for name in ("changes", "shocks"):
        if hasattr(model, name):
            found[name] = getattr(model, name)
    for name, unit in (("backtest", "ticks"), ("daily_backtest", "days")):
        if hasattr(model, name):
            backtest = getattr(model, name)
            found[f"{name} {unit}"] = backtest[unit]
            found |= {f"{name} {level}": count for level, count in backtest["breaches"].items()}
    return found


def main(path):
    arrays = np.load(path)
    published = {}
    for key in arrays:
        name, _, kind = key.rpartition(" ")
        if kind == "returns":
            model = voltrack.VolatilityTracker()
            model.track(arrays[key], arrays.get(f"{name} ts"))
            Path(f"{name}.pickle").write_bytes(pickle.dumps(model))
            published[name] = counters(model)
    print(json.dumps(published))


if __name__ == "__main__":
    main(sys.argv[1])
