"""Real Prometheus, with the rules and the dashboards of `deploy/`."""

import json
import subprocess

from deploy.grafana import build
from harness import needs
from harness.dashboards import Prometheus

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
    scrapes = [
        {"job_name": name, "static_configs": [{"targets": [target]}], **settings}
        for name, settings in (jobs or {"voltrack": {}}).items()
    ]
    config = {"global": {"scrape_interval": "500ms"}, "scrape_configs": scrapes}
    return Prometheus(processes, processes.folder, config, *flags)
