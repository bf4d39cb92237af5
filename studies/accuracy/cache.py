"""A cache on disk for baselines that are slow to compute."""

import functools
import hashlib
import inspect
import os
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np

from voltrack.kernels.numeric.jit import Floats

FOLDER = Path(__file__).resolve().parents[2] / ".tools" / "accuracy"
_LIBRARIES = ("arch", "numpy", "scipy")


def on_disk(baseline: Callable[..., Floats]) -> Callable[..., Floats]:
    """Cache a baseline's forecasts on disk.

    The key is made from the returns, the options, the libraries' versions and the baseline's source
    file. So a cached baseline must not call code in another file of this project.
    """
    source = Path(inspect.getfile(baseline)).read_bytes()

    @functools.wraps(baseline)
    def cached(returns: Floats, **options: float | str) -> Floats:
        settings = repr((sorted(options.items()), [version(name) for name in _LIBRARIES]))
        key = hashlib.sha256(source + settings.encode() + returns.tobytes()).hexdigest()
        path = FOLDER / f"{baseline.__name__}-{key[:32]}.npy"
        if not path.exists():
            FOLDER.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(f".{os.getpid()}.npy")
            np.save(partial, baseline(returns, **options))
            partial.replace(path)
        return np.load(path)

    return cached
