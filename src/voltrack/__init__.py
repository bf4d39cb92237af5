"""Streaming volatility forecasts with time-varying ARCH and GARCH models."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from voltrack import metrics, offline
    from voltrack.batch.library import track
    from voltrack.engine.readings import Change, Member
    from voltrack.errors import DataWarning, InputError, StateError, VoltrackError
    from voltrack.online.backup import load_backup
    from voltrack.online.bank import TrackerBank
    from voltrack.online.kernel import KernelTVARCH
    from voltrack.online.recursive import RecursiveTVARCH
    from voltrack.online.tracker import VolatilityTracker
    from voltrack.online.two_step import TwoStepTVGARCH
    from voltrack.portfolio.risk import PortfolioRisk

__all__ = [
    "Change",
    "DataWarning",
    "InputError",
    "KernelTVARCH",
    "Member",
    "PortfolioRisk",
    "RecursiveTVARCH",
    "StateError",
    "TrackerBank",
    "TwoStepTVGARCH",
    "VolatilityTracker",
    "VoltrackError",
    "load_backup",
    "metrics",
    "offline",
    "track",
]

# Imported on first use, so that `voltrack --help` does not wait for numba and river.
_HOMES = {
    **dict.fromkeys(("Change", "Member"), "engine.readings"),
    **dict.fromkeys(("DataWarning", "InputError", "StateError", "VoltrackError"), "errors"),
    "KernelTVARCH": "online.kernel",
    "PortfolioRisk": "portfolio.risk",
    "RecursiveTVARCH": "online.recursive",
    "TrackerBank": "online.bank",
    "TwoStepTVGARCH": "online.two_step",
    "VolatilityTracker": "online.tracker",
    "load_backup": "online.backup",
    "track": "batch.library",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"voltrack.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"voltrack.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("voltrack")
    raise AttributeError(f"module 'voltrack' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
