"""The commands `voltrack track` and `voltrack report`, which read one file."""

import contextlib
import gc
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from voltrack.cli import options, wiring
from voltrack.cli.options import flag
from voltrack.errors import InputError


def write_out(pieces: Iterable[bytes]) -> None:
    try:
        for piece in pieces:
            sys.stdout.buffer.write(piece)
        sys.stdout.buffer.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write the output: {error.strerror}") from None


@contextlib.contextmanager
def _long_lived_objects() -> Iterator[None]:
    """Hide the objects that the block creates from the garbage collector, to save its time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _refuse_if_given(*names: str) -> None:
    """Refuse these flags. Environment variables are allowed: another command may need them."""
    for name in names:
        if click.get_current_context().get_parameter_source(name) == ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name.replace('_', '-')} needs --openmetrics")


@click.command()
@click.argument("file")
@options.curves
@options.together(options.reading, options.model, options.calendar)
@options.together(options.capacity, options.history)
def track(file: str, **flags: Any) -> None:
    """Write a CSV row of forecasts for each return in FILE.

    FILE may be - for standard input.
    """
    with _long_lived_objects():
        from voltrack.batch.track import as_csv, outcomes
        from voltrack.kernels.numeric.numba_internals import on_first_compilation

    history = None
    if flags["openmetrics"]:
        from voltrack.batch.openmetrics import HistorySettings, as_openmetrics, parse_labels

        headline = flags["export_series"] == "headline"
        history = HistorySettings(flags["step"], parse_labels(flags["label"]), headline)
    else:
        _refuse_if_given("step", "label", "export_series")
    contents = wiring.read(file, flags)
    ticks = contents.ticks
    settings = wiring.model_for_file(flags, contents)
    with (
        on_first_compilation(lambda: wiring.say(wiring.COMPILING)),
        wiring.progress("tracking", "ticks", len(ticks)) as on_ticks,
    ):
        if history:
            write_out(as_openmetrics(ticks, settings, history, wiring.say, on_ticks))
        else:
            pieces = outcomes(ticks, settings, wiring.say, on_ticks)
            write_out(as_csv(ticks.symbols, pieces, settings.curves))


@click.command()
@click.argument("file")
@flag(
    "--output -o",
    "The file to write. [default: standard output]",
    type=click.Path(dir_okay=False),
)
@flag("--json as_json", "Write the figures as JSON, in place of the page.", is_flag=True)
@flag("--seed", "The random seed of the bootstraps.", type=click.IntRange(0), default=0)
@options.together(options.reading, options.model, options.calendar)
def report(file: str, output: str | None, as_json: bool, seed: int, **flags: Any) -> None:
    """Write curves, tests and a backtest of FILE as one HTML page."""
    from voltrack.kernels.numeric.numba_internals import on_first_compilation
    from voltrack.report.analysis import STEPS, analyse
    from voltrack.report.page import render
    from voltrack.report.summary import to_json

    if output is None and not as_json and sys.stdout.isatty():
        raise click.UsageError("name the page to write, as in -o report.html")
    if output and not Path(output).absolute().parent.is_dir():
        raise InputError(f"cannot write {output}: its folder does not exist")
    if output and file != "-" and Path(output).resolve() == Path(file).resolve():
        raise InputError(f"the report would overwrite its input, {file}")
    contents = wiring.read(file, flags)
    settings = wiring.model_for_file(flags, contents)
    with (
        on_first_compilation(lambda: wiring.say(wiring.COMPILING)),
        wiring.progress("analysing", "steps", STEPS * len(contents.ticks.symbols)) as on_steps,
    ):
        findings = analyse(contents, settings, seed, wiring.say, on_steps)
    content = to_json(findings) if as_json else render(findings).encode()
    if output is None:
        write_out([content])
        return
    try:
        Path(output).write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
    wiring.say(f"wrote {output}")
