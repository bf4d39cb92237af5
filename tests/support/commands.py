"""Runs a `voltrack` command in the test's own process, which saves the second that a start takes.

Use `harness.process.voltrack` for a command that keeps running, and for a test of the process
itself: its signals, its terminal, its pipes or its imports.
"""

import gc
import logging
import subprocess
import sys
from unittest import mock

from click.testing import CliRunner

from voltrack import cli


def voltrack(*arguments, input=None, env=None, check=True):
    """Returns the exit code and the output, as `subprocess.run` does.

    `env` holds further environment variables. An exception that a user would see as a traceback
    is raised here, and so fails the test.
    """
    command = ["voltrack", *map(str, arguments)]
    code = 0
    with (
        mock.patch.object(sys, "argv", command),
        mock.patch.object(logging.getLogger(), "handlers", []),  # a new process has none
        CliRunner().isolation(input, env) as (stdout, stderr, _),
    ):
        try:
            cli.main()
        except SystemExit as stop:
            code = stop.code or 0
        finally:
            gc.unfreeze()  # `track` hides all the process's objects from the garbage collector
        if isinstance(code, str):  # Python would print this message, and exit with 1
            print(code, file=sys.stderr)
            code = 1
        sys.stdout.flush()
        sys.stderr.flush()
        output = stdout.getvalue().decode()
        errors = stderr.getvalue().decode()
    assert not check or code == 0, errors
    return subprocess.CompletedProcess(command, code, output, errors)
