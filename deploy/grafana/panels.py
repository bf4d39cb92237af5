"""The pieces of Grafana's dashboard JSON that `build.py` uses."""

from collections.abc import Mapping, Sequence
from typing import Any

Json = dict[str, Any]
_SOURCE = {"type": "prometheus", "uid": "${datasource}"}
_COLOURS = ("blue", "orange", "green", "purple", "red")
_SYMBOL_LINK = {
    "title": "Open this symbol",
    "url": "/d/voltrack-symbol?var-symbol=${__field.labels.symbol:percentencode}"
    "&${datasource:queryparam}&${job:queryparam}&${scale:queryparam}&${__url_time_range}",
}


def panel(
    title: str, description: str, unit: str, queries: Mapping[str, str], width: int = 8
) -> Json:
    """A time series. `queries` maps each legend to its expression."""
    return {
        "type": "timeseries",
        "title": title,
        "description": description,
        "datasource": _SOURCE,
        "gridPos": {"w": width, "h": 8},
        "targets": [
            {
                "refId": chr(ord("A") + i),
                "datasource": _SOURCE,
                "expr": expr,
                "legendFormat": legend,
            }
            for i, (legend, expr) in enumerate(queries.items())
        ],
        "fieldConfig": {"defaults": {"unit": unit}, "overrides": []},
        "options": {"tooltip": {"mode": "multi"}},
    }


def ranking(title: str, description: str, unit: str, expr: str) -> Json:
    """Bars of the present values, each a link to its symbol."""
    bars = panel(title, description, unit, {"{{symbol}}": expr}) | {"type": "bargauge"}
    bars["targets"][0] |= {"instant": True, "range": False}
    colour = {"mode": "fixed", "fixedColor": "blue"}
    bars["fieldConfig"]["defaults"] |= {"color": colour, "links": [_SYMBOL_LINK]}
    bars["gridPos"]["h"] = 10
    bars["options"] = {"orientation": "horizontal", "displayMode": "basic"}
    return bars


def _override(series: str, properties: Json) -> Json:
    listed = [{"id": name, "value": value} for name, value in properties.items()]
    return {"matcher": {"id": "byName", "options": series}, "properties": listed}


def banded(
    title: str,
    description: str,
    unit: str,
    value: str,
    error: str,
    names: Sequence[str],
    width: int = 8,
) -> Json:
    """Curves with a band of two standard errors to each side.

    If there are several `names`, the queries must have a `term` label whose values are those names.
    """
    legend = "{{term}}" if len(names) > 1 else names[0]
    edges = {f"{legend} high": f"{value} + 2 * {error}", f"{legend} low": f"{value} - 2 * {error}"}
    curves = panel(title, description, unit, {legend: value, **edges}, width)
    for name, colour in zip(names, _COLOURS, strict=False):
        line: Json = {"color": {"mode": "fixed", "fixedColor": colour}}
        edge = line | {"custom.lineWidth": 0, "custom.showPoints": "never"}
        edge["custom.hideFrom"] = {"legend": True, "tooltip": True, "viz": False}
        fill = {"custom.fillBelowTo": f"{name} low", "custom.fillOpacity": 12}
        curves["fieldConfig"]["overrides"] += [
            _override(name, line),
            _override(f"{name} high", edge | fill),
            _override(f"{name} low", edge),
        ]
    return curves


def variable(name: str, query: str, multi: bool = False) -> Json:
    return {
        "type": "query",
        "name": name,
        "datasource": _SOURCE,
        "query": query,
        "refresh": 2,
        "sort": 1,
        "multi": multi,
        "includeAll": multi,
    }


def choice(name: str, label: str, values: Mapping[str, str], default: str) -> Json:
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


def annotation(name: str, colour: str, expr: str) -> Json:
    """A mark on every panel. Each value of `expr` is the time of a mark, in milliseconds."""
    return {
        "name": name,
        "datasource": _SOURCE,
        "enable": True,
        "iconColor": colour,
        "expr": expr,
        "useValueForTime": True,
        "titleFormat": name,
        "textFormat": "The likely time of the change in {{symbol}}.",
    }


def dashboard(
    name: str,
    panels: Sequence[Json],
    variables: Sequence[Json] = (),
    annotations: Sequence[Json] = (),
) -> Json:
    """A dashboard whose panels fill its rows from the left."""
    x = y = 0
    for number, one in enumerate(panels, 1):
        one["id"] = number
        one["gridPos"] |= {"x": x, "y": y}
        x = (x + one["gridPos"]["w"]) % 24
        if x == 0:  # the row is full
            y += one["gridPos"]["h"]
    source = {"type": "datasource", "name": "datasource", "query": "prometheus"}
    # Two metrics are needed: a backfill has only the symbols' series, and an idle instance has only
    # the service's series.
    job = variable("job", 'label_values({__name__=~"voltrack_symbols|voltrack_ready"}, job)')
    return {
        "uid": f"voltrack-{name}",
        "title": f"voltrack: {name}",
        "tags": ["voltrack"],
        "schemaVersion": 39,
        "refresh": "10s",
        "time": {"from": "now-30m", "to": "now"},
        "graphTooltip": 1,
        "links": [
            {"type": "dashboards", "tags": ["voltrack"], "includeVars": True, "keepTime": True}
        ],
        "templating": {"list": [source, job, *variables]},
        "annotations": {"list": list(annotations)},
        "panels": list(panels),
    }
