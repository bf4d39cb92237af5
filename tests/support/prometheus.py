"""Real Prometheus, and the dashboards' queries as Grafana would send them."""

import json
import re
import subprocess
import urllib.parse

import yaml

from deploy.grafana import build
from deploy.kafka.broker import free_port
from harness import needs
from harness.process import fetch

RULES = needs.ROOT / "deploy" / "prometheus"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in build.FOLDER.glob("*.json")}


def promtool(*arguments, **options):
    command = [needs.program("promtool"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=RULES, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def start_prometheus(processes, target, *flags, jobs=None):
    """Start Prometheus, which scrapes `target`. Returns a function that calls its API.

    `jobs` has further scrape settings, by the name of each job.
    """
    address = f"127.0.0.1:{free_port()}"
    config = processes.folder / "prometheus.yml"
    scrapes = [
        {"job_name": name, "static_configs": [{"targets": [target]}], **settings}
        for name, settings in (jobs or {"voltrack": {}}).items()
    ]
    config.write_text(
        yaml.safe_dump({"global": {"scrape_interval": "500ms"}, "scrape_configs": scrapes})
    )
    server = processes.start(
        needs.program("prometheus"),
        f"--config.file={config}",
        f"--storage.tsdb.path={processes.folder / 'tsdb'}",
        f"--web.listen-address={address}",
        *flags,
    )
    server.wait_for(lambda: "ready to receive" in server.log, "Prometheus")

    def api(route, **query):
        status, text = fetch(f"http://{address}/api/v1/{route}?{urllib.parse.urlencode(query)}")
        assert status == 200, text
        return json.loads(text)["data"]

    return api


class Variables(dict):
    """The values of a dashboard's variables."""

    def filled(self, query):
        return re.sub(r"\$(\w+)", lambda name: self[name[1]], query)

    def choose(self, dashboard, api, **span):
        """Take each variable's default, or else the first value that Prometheus offers."""
        for variable in dashboard["templating"]["list"][1:]:
            if variable["type"] == "custom":
                self[variable["name"]] = variable["current"]["value"]
                continue
            match, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            offered = api(f"label/{label}/values", **{"match[]": self.filled(match)}, **span)
            self[variable["name"]] = offered[0]
