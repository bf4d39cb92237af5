"""A dashboard's queries, sent to a real Prometheus in the way that Grafana sends them."""

import json
import math
import re
import urllib.parse

from deploy.kafka.broker import free_port
from harness import needs
from harness.process import fetch

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_SCRAPE_INTERVAL = 5  # seconds, as in the provisioned data source
_PIXELS_IN_A_COLUMN = 1600 / 24


def seconds_of(duration):
    return int(duration[:-1]) * _SECONDS[duration[-1]]


def panels_of(dashboard, folded=True):
    """The panels, without the rows' headings. With `folded`, also those in folded rows."""
    for panel in dashboard["panels"]:
        if panel["type"] != "row":
            yield panel
        elif folded:
            yield from panel["panels"]


class Prometheus:
    """A server with its data in `folder`/tsdb. Calling it calls its API."""

    def __init__(self, processes, folder, config, *flags):
        self.url = f"http://127.0.0.1:{free_port()}"
        (folder / "prometheus.yml").write_text(json.dumps(config))
        server = processes.start(
            needs.program("prometheus"),
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'tsdb'}",
            f"--web.listen-address={self.url.removeprefix('http://')}",
            *flags,
        )
        server.wait_for(lambda: "ready to receive" in server.log, "Prometheus")

    def __call__(self, route, **query):
        status, text = fetch(f"{self.url}/api/v1/{route}?{urllib.parse.urlencode(query)}")
        assert status == 200, (text, query)
        return json.loads(text)["data"]


def _as_regex(value):
    """Grafana's format `regex`."""
    if isinstance(value, list):
        return "(" + "|".join(map(_as_regex, value)) + ")"
    return re.sub(r"[\\^$*+?.()|\[\]{}/]", r"\\\g<0>", value)


class View:
    """A dashboard that is open at the time `end`. `chosen` has variables, as in a link."""

    def __init__(self, dashboard, api, end, span=None, **chosen):
        self.dashboard = dashboard
        self.samples_read = 0
        self._api = api
        self._end = end
        self._span = seconds_of(span or dashboard["time"]["from"].removeprefix("now-"))
        self.values = {"__range": f"{self._span}s"}
        for variable in dashboard["templating"]["list"][1:]:
            name = variable["name"]
            if name in chosen:
                self.values[name] = chosen[name]
            elif variable["type"] == "custom":
                self.values[name] = variable["current"]["value"]
            else:
                offered = self.offered(variable)
                self.values[name] = offered if variable["multi"] else next(iter(offered), "")

    def offered(self, variable):
        query = self._filled(variable["query"])
        if query.startswith("query_result("):
            found = self._ask("query", query=query.removeprefix("query_result"), time=self._end)
            return sorted(one["metric"]["symbol"] for one in found)
        match, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
        span = {"start": self._end - self._span, "end": self._end}
        return self._api(f"label/{label}/values", **{"match[]": match}, **span)

    def _filled(self, query, **more):
        def text(found):
            value = (self.values | more)[found[1] or found[2]]
            if found[1]:
                return _as_regex(value)
            return _as_regex(value).replace("\\", "\\\\") if isinstance(value, list) else value

        return re.sub(r"\$\{(\w+):regex\}|\$(\w+)", text, query)

    def _ask(self, route, **query):
        answer = self._api(route, stats="all", **query)
        self.samples_read += answer["stats"]["samples"]["totalQueryableSamples"]
        return answer["result"]

    def over_time(self, expr, step):
        """The series of a range query, whose points lie on the multiples of `step`."""
        rate_interval = max(step + _SCRAPE_INTERVAL, 4 * _SCRAPE_INTERVAL)
        intervals = {"__interval": f"{step}s", "__rate_interval": f"{rate_interval}s"}
        query = self._filled(expr, **intervals)
        start = (self._end - self._span) // step * step
        end = self._end // step * step
        return self._ask("query_range", query=query, start=start, end=end, step=step)

    def series(self, panel, target):
        if target.get("instant"):
            return self._ask("query", query=self._filled(target["expr"]), time=self._end)
        points = panel.get("maxDataPoints", panel["gridPos"]["w"] * _PIXELS_IN_A_COLUMN)
        least = seconds_of(panel["interval"]) if "interval" in panel else _SCRAPE_INTERVAL
        return self.over_time(target["expr"], max(math.ceil(self._span / points), least))

    def _find(self, title, legend):
        panel = next(one for one in panels_of(self.dashboard) if one["title"] == title)
        matching = (one for one in panel["targets"] if legend in (None, one["legendFormat"]))
        return panel, next(matching)

    def result(self, title, legend=None):
        """The series of one query of the first panel with this title."""
        return self.series(*self._find(title, legend))

    def tile(self, title):
        """A tile's number, or the word that stands for that number, or None."""
        panel, target = self._find(title, None)
        found = self.series(panel, target)
        if not found:
            return None
        (one,) = found
        return _mapped(float(one["value"][1]), panel["fieldConfig"]["defaults"]["mappings"])

    def by(self, label, title, legend=None):
        """The values of a ranking or of a table's column, by one label."""
        found = self.result(title, legend)
        values = {one["metric"][label]: float(one["value"][1]) for one in found}
        assert len(values) == len(found), found
        return values

    def curve(self, title, legend=None):
        """The values of a chart's one curve, by their times."""
        (one,) = self.result(title, legend) or [{"values": []}]
        return {moment: float(value) for moment, value in one["values"]}


def _mapped(value, mappings):
    for mapping in mappings:
        options = mapping["options"]
        if mapping["type"] == "value" and f"{value:g}" in options:
            return options[f"{value:g}"]["text"]
        if mapping["type"] == "range" and options["from"] <= value <= options["to"]:
            return options["result"]["text"]
    return value
