"""Write the dashboards: python -m deploy.grafana.build

Each dashboard has a module of its own. `queries.py` makes their PromQL, `panels.py` makes their
panels, and `boards.py` puts the panels and the variables together.
"""

import json
from pathlib import Path

from deploy.grafana import overview, portfolio, service, symbol
from deploy.grafana.panels import Json

FOLDER = Path(__file__).with_name("dashboards")


def dashboards() -> dict[str, Json]:
    return {
        "overview": overview.build(),
        "symbol": symbol.build(),
        "portfolio": portfolio.build(),
        "service": service.build(),
    }


if __name__ == "__main__":
    for name, content in dashboards().items():
        (FOLDER / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")
