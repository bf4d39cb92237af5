"""The commands `track`, `portfolio` and `report`, which read one file of prices or returns."""

import contextlib
import gc
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from voltrack.cli import options, wiring
from voltrack.cli.options import flag
from voltrack.errors import InputError

if TYPE_CHECKING:
    from voltrack.engine.settings import ModelSettings
    from voltrack.io.files.reader import FileContents
    from voltrack.portfolio.books import Book

_PORTFOLIOS = "A file of positions, with the columns portfolio, symbol, and value or quantity."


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


def _read_with_books(
    file: str, portfolios: str, flags: wiring.Flags
) -> tuple[tuple["Book", ...], "FileContents", "ModelSettings"]:
    """Return the books, the file with only the ticks of their symbols, and the settings."""
    from voltrack.batch.books import held_ticks
    from voltrack.io.portfolios import read_portfolios

    books = read_portfolios(portfolios, wiring.say)
    contents = wiring.read(file, flags)
    held = held_ticks(books, contents)
    settings = wiring.model_for_file(flags, contents)
    return books, contents._replace(ticks=held), settings


@click.command()
@click.argument("prices")
@flag("--portfolios", _PORTFOLIOS, type=options.EXISTING_FILE, required=True)
@options.together(options.reading, options.model, options.calendar)
def portfolio(prices: str, portfolios: str, **flags: Any) -> None:
    """Write a CSV row of risk figures for each book and each day in PRICES.

    PRICES may be - for standard input. All positions and prices must be in one currency.
    """
    from voltrack.batch.book_output import ONE_CURRENCY, as_csv, remarks
    from voltrack.batch.books import histories
    from voltrack.kernels.numeric.numba_internals import on_first_compilation

    books, contents, settings = _read_with_books(prices, portfolios, flags)
    wiring.say(ONE_CURRENCY)
    with (
        on_first_compilation(lambda: wiring.say(wiring.COMPILING)),
        wiring.progress("tracking", "ticks", len(contents.ticks)) as on_ticks,
    ):
        found, _ = histories(books, contents.ticks, settings, wiring.say, on_ticks)
    write_out(as_csv(found))
    for line in remarks(found):
        wiring.say(line)


def _report_on_symbols(file: str, as_json: bool, seed: int, flags: wiring.Flags) -> bytes:
    from voltrack.report.analysis import STEPS, analyse
    from voltrack.report.page import render
    from voltrack.report.summary import to_json

    contents = wiring.read(file, flags)
    settings = wiring.model_for_file(flags, contents)
    with wiring.progress("analysing", "steps", STEPS * len(contents.ticks.symbols)) as on_steps:
        findings = analyse(contents, settings, seed, wiring.say, on_steps)
    return to_json(findings) if as_json else render(findings).encode()


def _report_on_books(file: str, portfolios: str, as_json: bool, flags: wiring.Flags) -> bytes:
    from voltrack.batch.book_output import remarks
    from voltrack.report.books import analyse_books, books_to_json
    from voltrack.report.books_page import render_books

    books, contents, settings = _read_with_books(file, portfolios, flags)
    with wiring.progress("tracking", "ticks", len(contents.ticks)) as on_ticks:
        findings = analyse_books(books, contents, settings, wiring.say, on_ticks)
    for line in remarks([finding.history for finding in findings.books]):
        wiring.say(line)
    return books_to_json(findings) if as_json else render_books(findings).encode()


@click.command()
@click.argument("file")
@flag(
    "--output -o",
    "The file to write. [default: standard output]",
    type=click.Path(dir_okay=False),
)
@flag("--json as_json", "Write the figures as JSON, in place of the page.", is_flag=True)
@flag("--seed", "The random seed of the bootstraps.", type=click.IntRange(0), default=0)
@flag(
    "--portfolios",
    f"{_PORTFOLIOS} The report is then about these books.",
    type=options.EXISTING_FILE,
)
@options.together(options.reading, options.model, options.calendar)
def report(
    file: str, output: str | None, as_json: bool, seed: int, portfolios: str | None, **flags: Any
) -> None:
    """Write curves, tests and a backtest of FILE as one HTML page."""
    from voltrack.kernels.numeric.numba_internals import on_first_compilation

    if output is None and not as_json and sys.stdout.isatty():
        raise click.UsageError("name the page to write, as in -o report.html")
    if output and not Path(output).absolute().parent.is_dir():
        raise InputError(f"cannot write {output}: its folder does not exist")
    for source in (file, portfolios):
        if output and source and source != "-" and Path(output).resolve() == Path(source).resolve():
            raise InputError(f"the report would overwrite its input, {source}")
    with on_first_compilation(lambda: wiring.say(wiring.COMPILING)):
        if portfolios is None:
            content = _report_on_symbols(file, as_json, seed, flags)
        else:
            content = _report_on_books(file, portfolios, as_json, flags)
    if output is None:
        write_out([content])
        return
    try:
        Path(output).write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
    wiring.say(f"wrote {output}")
