"""The report as JSON."""

import dataclasses
from typing import Any

import msgspec
import numpy as np

from voltrack.io import epochs
from voltrack.kernels.numeric.jit import Ints
from voltrack.report.analysis import Finding, Findings
from voltrack.report.shifts import shifts_of

VERSION = 1


def _study_as_data(study: Any, times: Ints) -> dict[str, Any]:
    if dataclasses.is_dataclass(study):
        if hasattr(study, "positions"):
            return {"ts": epochs.to_text(times[study.positions]), **vars(study)}
        return dict(vars(study))
    names = (
        "params",
        "std_errors",
        "robust_std_errors",
        "loglik",
        "transitions",
        "has_fourth_moment",
    )
    data = {name: getattr(study, name) for name in names if hasattr(study, name)}
    if hasattr(study, "tests"):
        data["tests"] = [test._asdict() for test in study.tests]
        data["shifts"] = [shift._asdict() for shift in shifts_of(study)]
    return data


def _changes(finding: Finding) -> list[dict[str, Any]]:
    changes = []
    for alarm in finding.alarms:
        ts, alarm_ts = epochs.to_text(finding.rows["time"][[alarm.start, alarm.raised]])
        ticks = {"tick": alarm.start + 1, "alarm_tick": alarm.raised + 1}
        changes.append({"direction": alarm.direction, "ts": ts, "alarm_ts": alarm_ts, **ticks})
    return changes


def _adjustment(finding: Finding) -> dict[str, Any] | None:
    if (pattern := finding.pattern) is None:
        return None
    return {name: getattr(pattern, name) for name in ("time_of_day", "summer_time", "gaps")}


def _next_event(finding: Finding) -> dict[str, Any] | None:
    if (event := finding.next_event()) is None:
        return None
    (ts,) = epochs.to_text(np.array([event.time]))
    return {
        "kind": event.kind,
        "ts": ts,
        "variance": event.variance,
        "usual_days": event.usual_days,
    }


def to_json(findings: Findings) -> bytes:
    symbols = {}
    for finding in findings.symbols:
        first, last = epochs.to_text(finding.rows["time"][[0, -1]])
        times = finding.fitted_times
        studies = {name: _study_as_data(study, times) for name, study in finding.studies.items()}
        symbols[finding.symbol] = {
            "returns": len(finding.rows),
            "fitted_returns": len(finding.fitted_times),
            "first_ts": first,
            "last_ts": last,
            "next_variance": finding.last["variance"],
            "backtest": finding.backtest(),
            **finding.next_day(),
            "daily_backtest": finding.daily_backtest(),
            "shocks": finding.last["shocks"],
            "change_alarms": _changes(finding),
            "adjustment": _adjustment(finding),
            **studies,
            "refusals": finding.refusals,
            "next_event": _next_event(finding),
        }
    report = {"version": VERSION, "read": findings.description, "warnings": findings.warnings}
    text = msgspec.json.encode(report | {"symbols": symbols}, enc_hook=lambda array: array.tolist())
    return text + b"\n"
