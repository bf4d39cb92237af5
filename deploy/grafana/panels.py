"""The kinds of panel, as Grafana's JSON."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from deploy.grafana.queries import BASEL_RED, BASEL_YELLOW, TOO_FEW_DAYS, Backtest

Json = dict[str, Any]
SOURCE = {"type": "prometheus", "uid": "${datasource}"}
GREY = "#6e7079"
DATE = "time:YYYY-MM-DD"
MONEY = "locale"  # a number with separators, since a book's currency is not known
_TILE_HEIGHT = 4
# Over 90 days a chart has a point every few hours, so it misses a service that has just started.
_NO_HISTORY = "No data. For a new service, choose a shorter time range"


def fixed(colour: str) -> Json:
    return {"color": {"mode": "fixed", "fixedColor": colour}}


def steps(base: str, *above: tuple[float, str]) -> Json:
    """Colours by thresholds. Each pair has the value from which its colour applies."""
    listed = [{"value": value, "color": colour} for value, colour in [(None, base), *above]]
    return {"color": {"mode": "thresholds"}, "thresholds": {"mode": "absolute", "steps": listed}}


def words(colours: Mapping[str, str]) -> Json:
    """Show the values 0, 1, 2 and so on as these words, each in its colour."""
    options = {
        str(value): {"text": text, "color": colour, "index": value}
        for value, (text, colour) in enumerate(colours.items())
    }
    return {"mappings": [{"type": "value", "options": options}], **steps(GREY)}


def link(board: str, value: str, *kept: str) -> Json:
    """A link to the dashboard of one symbol or book. It passes on the `kept` variables."""
    variables = "".join(f"&${{{name}:queryparam}}" for name in ("datasource", "job", *kept))
    url = f"/d/voltrack-{board}?var-{board}=${{{value}:percentencode}}{variables}"
    return {"links": [{"title": f"Open this {board}", "url": url + "&${__url_time_range}"}]}


def symbol_link(value: str) -> Json:
    return link("symbol", value, "step", "scale")


def override(name: str, properties: Json) -> Json:
    listed = [{"id": key, "value": value} for key, value in properties.items()]
    return {"matcher": {"id": "byName", "options": name}, "properties": listed}


def _panel(
    kind: str,
    title: str,
    description: str,
    queries: Mapping[str, str],
    size: tuple[int, int],
    defaults: Json,
) -> Json:
    """`queries` maps each legend to its expression. Only a chart asks for a range of times."""
    is_chart = kind == "timeseries"
    targets = [
        {
            "refId": chr(ord("A") + i),
            "datasource": SOURCE,
            "expr": expr,
            "legendFormat": legend,
            "instant": not is_chart,
            "range": is_chart,
        }
        for i, (legend, expr) in enumerate(queries.items())
    ]
    width, height = size
    return {
        "type": kind,
        "title": title,
        "description": description,
        "datasource": SOURCE,
        "gridPos": {"w": width, "h": height},
        "targets": targets,
        "fieldConfig": {"defaults": defaults, "overrides": []},
    }


def tile(
    title: str,
    description: str,
    unit: str,
    expr: str,
    style: Json | None = None,
    *,
    size: tuple[int, int] = (3, _TILE_HEIGHT),
    is_alarm: bool = False,
    label: str = "",
) -> Json:
    """One present value. An alarm is filled with its colour. `label` is shown above the value."""
    defaults = {"unit": unit, "noValue": "No data", **steps("text"), **(style or {})}
    # Without this, a missing value would have the colour of a good one.
    missing = {"text": defaults["noValue"], "color": GREY}
    special = {"type": "special", "options": {"match": "null", "result": missing}}
    defaults["mappings"] = [*defaults.get("mappings", []), special]
    queries = {f"{{{{{label}}}}}" if label else title: expr}
    made = _panel("stat", title, description, queries, size, defaults)
    made["options"] = {
        "colorMode": "background" if is_alarm else "value",
        "graphMode": "none",
        "justifyMode": "center",
        "textMode": "value_and_name" if label else "value",
        "wideLayout": False,
        "text": {"titleSize": 14, "valueSize": 26 if label else 30},
        "reduceOptions": {"calcs": ["lastNotNull"], "values": False},
    }
    return made


def count_alarm(title: str, description: str, expr: str, colour: str = "orange") -> Json:
    """A tile with a count that should be 0."""
    style = steps("green", (1, colour)) | {"decimals": 0}
    return tile(title, description, "locale", expr, style, is_alarm=True)


def traffic_light(title: str, backtest: Backtest, width: int) -> Json:
    zones = (
        (TOO_FEW_DAYS, TOO_FEW_DAYS, "Few days", GREY),
        (0, BASEL_YELLOW - 1, "Green", "green"),
        (BASEL_YELLOW, BASEL_RED - 1, "Yellow", "yellow"),
        (BASEL_RED, 10**6, "Red", "red"),
    )
    mappings = [
        {"type": "range", "options": {"from": low, "to": high, "result": {"text": t, "color": c}}}
        for low, high, t, c in zones
    ]
    description = (
        "Basel's traffic light for the 1% VaR over the last 250 scored days. It is green up to 4 "
        "breaches, and red from 10. It cannot be green until nearly all of those days are known."
    )
    style = {"mappings": mappings, **steps(GREY)}
    size = (width, _TILE_HEIGHT)
    return tile(title, description, "none", backtest.light(), style, size=size, is_alarm=True)


def chart(
    title: str,
    description: str,
    unit: str,
    queries: Mapping[str, str],
    style: Json | None = None,
    *,
    size: tuple[int, int] = (8, 8),
    series: Mapping[str, Json] | None = None,
) -> Json:
    """Curves over time. `series` has the properties of single curves, by their legends."""
    style = style or {}
    custom = {"lineWidth": 2, "fillOpacity": 0, "showPoints": "auto", "pointSize": 3}
    is_single = len(queries) == 1 and "{{" not in next(iter(queries))
    colour = fixed("blue") if is_single else {"color": {"mode": "palette-classic"}}
    defaults = {"unit": unit, "noValue": _NO_HISTORY, **colour, **style}
    defaults["custom"] = custom | style.get("custom", {})
    made = _panel("timeseries", title, description, queries, size, defaults)
    made["fieldConfig"]["overrides"] = [override(*pair) for pair in (series or {}).items()]
    made["maxDataPoints"] = 500
    legend = {"showLegend": not is_single, "displayMode": "list", "placement": "bottom"}
    made["options"] = {"tooltip": {"mode": "multi"}, "legend": legend | {"calcs": []}}
    return made


def dashed_lines(colour: str, *values: float) -> Json:
    """A chart's style with a dashed line at each value, which is always in view."""
    thresholds = steps("transparent", *((value, colour) for value in values))["thresholds"]
    custom = {
        "thresholdsStyle": {"mode": "dashed"},
        "axisSoftMin": min(0.0, *values),
        "axisSoftMax": 1.1 * max(values),
    }
    return {"thresholds": thresholds, "custom": custom}


def bars(colour: str) -> Json:
    """The properties of a curve that is drawn as bars."""
    return fixed(colour) | {
        "custom.drawStyle": "bars",
        "custom.fillOpacity": 100,
        "custom.lineWidth": 0,
        "custom.showPoints": "never",
    }


def dots(colour: str) -> Json:
    return fixed(colour) | {
        "custom.drawStyle": "points",
        "custom.showPoints": "always",
        "custom.pointSize": 9,
    }


def banded(
    title: str,
    description: str,
    unit: str,
    value: str,
    error: str,
    ceiling: str,
    colour: str,
    size: tuple[int, int],
) -> Json:
    """One parameter, with a band of two standard errors to each side.

    The band is cut at 0 and at `ceiling`, because the wide band of a first fit would flatten the
    rest of the chart.
    """
    queries = {
        "estimate": value,
        "high": f"{value} + 2 * {error} < {ceiling} or {ceiling} and {error}",
        "low": f"clamp_min({value} - 2 * {error}, 0)",
    }
    edge = {"custom.lineWidth": 0, "custom.showPoints": "never"}
    fill = {"custom.fillBelowTo": "low", "custom.fillOpacity": 18}
    series = {"high": edge | fill, "low": edge}
    style = fixed(colour) | {"noValue": f"{_NO_HISTORY}. The headline series have no curves"}
    made = chart(title, description, unit, queries, style, size=size, series=series)
    made["options"]["legend"]["showLegend"] = False
    return made


def ranking(
    title: str,
    description: str,
    unit: str,
    expr: str,
    style: Json,
    size: tuple[int, int] = (8, 9),
) -> Json:
    """A bar for each symbol, which links to that symbol. No value may be negative."""
    defaults = {
        "unit": unit,
        "min": 0,
        "noValue": "Nothing to show",
        "displayName": "${__field.labels.symbol}",  # or else a lone bar has no name
        **symbol_link("__field.labels.symbol"),
        **style,
    }
    made = _panel("bargauge", title, description, {"{{symbol}}": expr}, size, defaults)
    made["options"] = {
        "orientation": "horizontal",
        "displayMode": "basic",
        "namePlacement": "top",
        "valueMode": "text",
        "sizing": "manual",
        "minVizHeight": 32,
        "maxVizHeight": 40,
        "text": {"titleSize": 13, "valueSize": 14},
        "reduceOptions": {"calcs": ["lastNotNull"], "values": False},
    }
    return made


class Column(NamedTuple):
    """A column of a table, with the query that fills it."""

    title: str
    expr: str
    style: Json


COLOURED_TEXT = {"custom.cellOptions": {"type": "color-text"}}
GAUGE = {
    "custom.cellOptions": {"type": "gauge", "mode": "basic", "valueDisplayMode": "text"},
    "min": 0,
    "fieldMinMax": True,
}


def table(
    title: str,
    description: str,
    key: str,
    key_link: Json,
    columns: Sequence[Column],
    sort_by: str,
    size: tuple[int, int],
    labels: Mapping[str, str] | None = None,
) -> Json:
    """A sortable table with a row for each value of the label `key`.

    `labels` has the titles of the queries' other labels, which become the last columns.
    """
    labels = labels or {}
    queries = {column.title: column.expr for column in columns}
    defaults = {"unit": "none", "custom": {"minWidth": 100}}
    made = _panel("table", title, description, queries, size, defaults)
    names = {key: key.capitalize()}
    for target, column in zip(made["targets"], columns, strict=True):
        target["format"] = "table"
        names[f"Value #{target['refId']}"] = column.title
        if target["refId"] == "A":  # its field has this name if no other query returns anything
            names["Value"] = column.title
    names |= labels
    organize = {
        "excludeByName": {"Time": True},
        "indexByName": {name: position for position, name in enumerate(names)},
        "renameByName": names,
    }
    made["transformations"] = [
        {"id": "merge", "options": {}},
        {"id": "organize", "options": organize},
    ]
    dash = {"noValue": "–"}
    made["fieldConfig"]["overrides"] = [
        override(names[key], key_link | {"custom.filterable": True}),
        *(override(column.title, dash | column.style) for column in columns),
        *(override(label, dash) for label in labels.values()),
    ]
    made["options"] = {
        "showHeader": True,
        "cellHeight": "sm",
        "sortBy": [{"displayName": sort_by, "desc": True}],
    }
    return made
