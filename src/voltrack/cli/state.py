"""The commands under `voltrack state`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from voltrack.cli import files, options, wiring
from voltrack.cli.options import flag
from voltrack.errors import InputError

if TYPE_CHECKING:
    from voltrack.service.state.admin import StateAdmin
    from voltrack.service.state.sources import Source

_group = options.together(
    flag("--group", "The service's consumer group.", default="voltrack"),
    flag("--state-topic", "The topic of the group's checkpoints. [default: voltrack-state-GROUP]"),
    options.cluster,
)


def _admin(flags: wiring.Flags) -> "StateAdmin":
    from voltrack.service.settings import ServiceSettings
    from voltrack.service.state.admin import StateAdmin

    topics = (name.strip() for names in flags.get("topic", ()) for name in names.split(","))
    settings = wiring.filled(ServiceSettings, flags | {"topics": tuple(dict.fromkeys(topics))})
    return StateAdmin(wiring.connection(flags), settings, wiring.say)


@click.group()
def state() -> None:
    """List, back up and change a group's stored state."""


@state.command("list")
@_group
def list_symbols(**flags: Any) -> None:
    """Write a CSV row for each symbol, as of its last checkpoint."""
    from voltrack.service.state.listing import as_csv

    with _admin(flags) as admin:
        files.write_out([as_csv(admin.read(), wiring.say).encode()])


@state.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@_group
def export(file: Path, **flags: Any) -> None:
    """Write a backup to FILE. The group may be running."""
    from voltrack.service.state.export import export

    if str(file) == "-":
        raise click.UsageError("name a file: a backup is not written to standard output")
    if not file.absolute().parent.is_dir():
        raise InputError(f"cannot write {file}: its folder does not exist")
    with _admin(flags) as admin:
        wiring.say(f"exported {export(admin, file)} symbols to {file}")


@state.command()
@click.argument("symbols", nargs=-1, required=True, metavar="SYMBOL...")
@_group
def reset(symbols: tuple[str, ...], **flags: Any) -> None:
    """Delete each SYMBOL's state, so that it warms up again. The group must be stopped."""
    from voltrack.service.state.names import some
    from voltrack.service.state.reset import reset

    with _admin(flags) as admin:
        wiring.say(f"reset {some(reset(admin, symbols))}")


@state.command()
@_group
def repair(**flags: Any) -> None:
    """Drop the state that is damaged, and keep the rest. The group must be stopped."""
    from voltrack.service.state.repair import repair

    with _admin(flags) as admin:
        for line in repair(admin) or ["no state is damaged"]:
            wiring.say(line)


@state.command()
@click.argument("partition", type=click.IntRange(0))
@click.argument("first", type=click.IntRange(0))
@click.argument("last", type=click.IntRange(0), required=False)
@flag("--topic", "The topic of the records. [default: the group's]", multiple=True)
@_group
def skip(partition: int, first: int, last: int | None, **flags: Any) -> None:
    """Have the service step over the record at offset FIRST, or all from FIRST to LAST.

    Every symbol keeps its state. The group must be stopped.
    """
    from voltrack.service.state.skip import skip

    offsets = range(first, (first if last is None else last) + 1)
    if not offsets:
        raise click.UsageError("LAST must not be less than FIRST")
    with _admin(flags) as admin:
        found = skip(admin, partition, offsets)
    wiring.say(f"the service will skip offsets {first} to {offsets[-1]} of {found}")


@state.command()
@flag(
    "--allow-loss",
    "Join a symbol's trackers even if some of their ticks cannot be learned again.",
    is_flag=True,
)
@options.together(options.partitioner, _group, options.decoding, options.grace, options.ranges)
def repartition(**flags: Any) -> None:
    """Move each symbol to the partition where its key now goes, after a topic has grown.

    A symbol that has got a second tracker there ends with one that has learned all its ticks.
    Pass the service's flags for messages, and its --grace and --ranges. The group must be stopped.
    """
    from voltrack.cli import schemas
    from voltrack.kernels.limits import SECOND
    from voltrack.kernels.numeric.numba_internals import on_first_compilation
    from voltrack.service.state.input_ticks import InputTicks
    from voltrack.service.state.joining import Rules
    from voltrack.service.state.repartition import repartition

    rules = Rules(round((flags["grace"] or 0) * SECOND), flags["ranges"], flags["allow_loss"])
    decoder = schemas.decoder(flags)
    with _admin(flags) as admin, on_first_compilation(lambda: wiring.say(wiring.COMPILING)):
        repartition(admin, InputTicks(admin, decoder), flags["partitioner"], rules)


def _refuse_history_flags() -> None:
    """Refuse the flags for a history file.

    Environment variables are allowed, because another command may need them.
    """
    context = click.get_current_context()
    add_history_flags = options.together(options.reading, options.model, options.calendar)
    for option in add_history_flags(click.Command("")).params:
        source = context.get_parameter_source(option.name or "")
        if source == ParameterSource.COMMANDLINE and option.name != "symbol":
            raise click.UsageError(
                f"{option.opts[0]} is for a history file, and a backup has its own settings"
            )


def _source(file: str, symbols: tuple[str, ...], flags: wiring.Flags) -> "Source":
    from voltrack.engine.backup import is_backup
    from voltrack.kernels.numeric.numba_internals import on_first_compilation
    from voltrack.service.state import sources

    with on_first_compilation(lambda: wiring.say(wiring.COMPILING)):
        try:
            if is_backup(Path(file)):
                _refuse_history_flags()
                chosen = list(symbols)
                if flags["symbol"]:
                    chosen.append(flags["symbol"])
                return sources.from_backup(Path(file), chosen)
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
        contents = wiring.read(file, flags)
        ticks = contents.ticks
        settings = wiring.model_for_history(flags, contents)
        with wiring.progress("tracking", "ticks", len(ticks)) as on_ticks:
            return sources.from_history(ticks, symbols, settings, wiring.say, on_ticks)


@state.command()
@click.argument("file")
@click.argument("symbols", nargs=-1, metavar="[SYMBOL]...")
@flag("--topic", "The topic of the ticks. [default: the group's, or the backup's]", multiple=True)
@flag(
    "--replication-factor",
    "The number of replicas, if the state topic is created. [default: the input's]",
    type=click.IntRange(1, 32_767),
)
@options.together(options.partitioner, _group, options.reading, options.model)
@options.together(options.calendar, options.capacity)
def load(file: str, symbols: tuple[str, ...], **flags: Any) -> None:
    """Replace the stored state of the symbols in FILE, a backup or a history file.

    If you name SYMBOLs, only those are loaded. The group must be stopped.
    """
    from voltrack.service.state.load import load

    with _admin(flags) as admin:
        admin.refuse_if_running()  # check this first, as learning a long history takes time
        load(admin, _source(file, symbols, flags), flags["partitioner"])
