"""Writes the files in deploy/ that are made from other sources: `python -m deploy.generate`."""

import textwrap
from pathlib import Path

import numpy as np

from voltrack.demo.books import BOOKS
from voltrack.demo.sessions import scheduled_results

FOLDER = Path(__file__).resolve().parent
_RESULTS_FROM = np.datetime64("2025")
_RESULTS_UNTIL = np.datetime64("2033")
_RULE_HEADER = """\
# `python -m deploy.generate` writes this file from prometheus/alerts.yml. Edit that file.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: voltrack
spec:
"""


def _prometheus_rule() -> str:
    """kustomize cannot place one file's contents inside a resource, so the rules are copied."""
    rules = (FOLDER / "prometheus" / "alerts.yml").read_text("utf-8")
    return _RULE_HEADER + textwrap.indent(rules, "  ")


def _events() -> str:
    rows = ["symbol,ts,kind\n"]
    for event in scheduled_results():
        when = np.datetime64(event.time, "us").astype("datetime64[s]")
        if _RESULTS_FROM <= when < _RESULTS_UNTIL:
            rows.append(f"{event.symbol},{when}Z,{event.kind}\n")
    return "".join(rows)


def _portfolios() -> str:
    rows = ["portfolio,symbol,value,limit\n"]
    for book in BOOKS:
        rows.append(f"{book.name},,,{book.limit:.0f}\n")
        rows += [f"{book.name},{held.symbol},{held.amount:.0f},\n" for held in book.positions]
    return "".join(rows)


def files() -> dict[Path, str]:
    return {
        FOLDER / "kubernetes" / "prometheus-rule.yaml": _prometheus_rule(),
        FOLDER / "compose" / "events.csv": _events(),
        FOLDER / "compose" / "portfolios.csv": _portfolios(),
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8")
