"""A dashboard's variables, marks and rows, and the positions of its panels."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from deploy.grafana.panels import SOURCE, Json

_COLUMNS = 24


def variable(name: str, query: str, multi: bool = False) -> Json:
    return {
        "type": "query",
        "name": name,
        "label": name.capitalize(),
        "datasource": SOURCE,
        "query": query,
        "refresh": 2,
        "sort": 1,
        "multi": multi,
        "includeAll": multi,
    }


def symbols_of(name: str, expr: str) -> Json:
    """A hidden variable with the symbols that `expr` returns at the end of the time range."""
    return variable(name, f"query_result({expr})", multi=True) | {
        "regex": '/^{symbol="(.*)"} /',
        "hide": 2,
        "skipUrlSync": True,
        "current": {"text": "All", "value": "$__all"},
    }


def _choice(name: str, label: str, values: Mapping[str, str], default: str) -> Json:
    """A variable with fixed values. `values` maps each text in the menu to its value."""
    options = [
        {"text": text, "value": value, "selected": value == default}
        for text, value in values.items()
    ]
    (current,) = (text for text, value in values.items() if value == default)
    entries = (text if text == value else f"{text} : {value}" for text, value in values.items())
    return {
        "type": "custom",
        "name": name,
        "label": label,
        "query": ",".join(entries),
        "options": options,
        "current": {"text": current, "value": default},
    }


_STEPS = {step: step for step in ("5m", "15m", "1h", "6h", "1d", "7d")}
STEP = _choice("step", "Step of the backfill", _STEPS, "1h")
_UNITS = {"decimal (from prices)": "1", "per cent": "0.01"}
SCALE = _choice("scale", "Unit of the returns", _UNITS, "1")


def annotation(name: str, text: str, colour: str, expr: str) -> Json:
    """A mark on every chart. Each value of `expr` is the time of a mark, in milliseconds."""
    return {
        "name": name,
        "datasource": SOURCE,
        "enable": True,
        "iconColor": colour,
        "expr": expr,
        "useValueForTime": True,
        "titleFormat": name,
        "textFormat": text,
    }


class Row(NamedTuple):
    """Panels under one heading. Grafana sends no query for a folded row until it is opened."""

    title: str  # the top row has none
    panels: Iterable[Json]
    is_folded: bool = True


def _place(panels: Sequence[Json], top: int) -> int:
    """Put each panel at the highest free place, from the left. Returns the bottom of the last."""
    bottoms = [top] * _COLUMNS
    for panel in panels:
        width = panel["gridPos"]["w"]
        y, x = min((max(bottoms[x : x + width]), x) for x in range(_COLUMNS - width + 1))
        panel["gridPos"] |= {"x": x, "y": y}
        bottoms[x : x + width] = [y + panel["gridPos"]["h"]] * width
    return max(bottoms)


def _arranged(rows: Sequence[Row]) -> list[Json]:
    """A folded row holds its panels, and an open row is followed by them."""
    arranged: list[Json] = []
    y = 0
    for row in rows:
        panels = list(row.panels)
        if row.title:
            position = {"w": _COLUMNS, "h": 1, "x": 0, "y": y}
            heading = {"type": "row", "title": row.title, "collapsed": row.is_folded}
            held = panels if row.is_folded else []
            arranged.append(heading | {"gridPos": position, "panels": held})
            y += 1
        bottom = _place(panels, y)
        if not row.is_folded:
            arranged += panels
            y = bottom
    everything = [one for panel in arranged for one in (panel, *panel.get("panels", ()))]
    for number, panel in enumerate(everything, 1):
        panel["id"] = number
    return arranged


def dashboard(
    name: str,
    rows: Sequence[Row],
    variables: Sequence[Json],
    annotations: Sequence[Json] = (),
    *,
    span: str = "90d",
    refresh: str = "1m",
) -> Json:
    source = {"type": "datasource", "name": "datasource", "label": "Source", "query": "prometheus"}
    # Two metrics are needed: a backfill has only the symbols' series, and an idle instance has only
    # the service's series.
    job = variable("job", 'label_values({__name__=~"voltrack_symbols|voltrack_ready"}, job)')
    return {
        "uid": f"voltrack-{name}",
        "title": f"voltrack: {name}",
        "tags": ["voltrack"],
        "schemaVersion": 39,
        "refresh": refresh,
        "time": {"from": f"now-{span}", "to": "now"},
        "timezone": "utc",  # a date is stored as its midnight in UTC
        "graphTooltip": 1,
        "links": [{"type": "dashboards", "tags": ["voltrack"], "includeVars": True}],
        "templating": {"list": [source, job, *variables]},
        "annotations": {"list": list(annotations)},
        "panels": _arranged(rows),
    }
