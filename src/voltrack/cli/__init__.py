"""The `voltrack` command. Heavy modules are imported by the command that needs them."""

import logging
import sys

import click

from voltrack.cli.demo import demo
from voltrack.cli.files import portfolio, report, track
from voltrack.cli.replay import replay
from voltrack.cli.serve import serve
from voltrack.cli.state import state
from voltrack.errors import VoltrackError


@click.group(
    commands=[demo, serve, replay, state, track, portfolio, report],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="voltrack")
def voltrack() -> None:
    """Streaming volatility forecasts.

    Each flag has an environment variable: --max-symbols is VOLTRACK_MAX_SYMBOLS.
    """


def main() -> None:
    try:
        voltrack(prog_name="voltrack")
    except VoltrackError as error:
        if not logging.getLogger().handlers:
            sys.exit(f"voltrack: {error}")
        logging.getLogger("voltrack").error("%s", error)  # in the log's format, without secrets
        sys.exit(1)
