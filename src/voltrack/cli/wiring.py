"""Builds the objects that do the work from the values of flags."""

import contextlib
import dataclasses
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from voltrack.errors import InputError
from voltrack.io.files.options import FileFormat

if TYPE_CHECKING:
    from voltrack.engine.settings import ModelSettings
    from voltrack.io.events.source import CalendarSource
    from voltrack.io.files.reader import FileContents
    from voltrack.service.kafka.python.connection import Connection

Flags = dict[str, Any]
T = TypeVar("T")

COMPILING = "compiling the kernels, which takes about a minute, and only on the first run"
_OAUTH_FLAGS = ("oauth_token_url", "oauth_scope", "oauth_extension")


def filled(kind: type[T], flags: Flags) -> T:
    """Build a dataclass from the flags that have the same names as its fields."""
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    return kind(**{field.name: flags[field.name] for field in fields if field.name in flags})


def say(line: str) -> None:
    """Print a line on standard error, above any progress bar."""
    clear = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{clear}voltrack: {line}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress(what: str, unit: str, total: int | None = None) -> Iterator[Callable[[int], object]]:
    """Show a progress bar, if standard error is a terminal and the work takes long enough."""
    from tqdm import tqdm

    style = {"unit": f" {unit}", "unit_scale": total is None or total > 999, "leave": False}
    with tqdm(desc=what, total=total, disable=None, delay=0.5, **style) as bar:
        yield bar.update


def read(path: str, flags: Flags, tell: Callable[[str], object] = say) -> "FileContents":
    from voltrack.io.files.reader import read_file

    with progress("reading", "rows") as on_rows:
        contents = read_file(path, filled(FileFormat, flags), on_rows)
    for line in (f"read {contents.description}", *contents.warnings):
        tell(line)
    count = len(contents.ticks.symbols)
    if count > flags.get("max_symbols", count):
        raise InputError(f"{path}: it holds {count} symbols, more than --max-symbols")
    return contents


def calendar_source(flags: Flags) -> "CalendarSource":
    from voltrack.io.events.source import CalendarSource

    return filled(CalendarSource, flags | {"exchanges": flags.get("calendar", ())})


def model(flags: Flags, warn: Callable[[str], object] = say) -> "ModelSettings":
    """The settings, with the calendar as it is now. `warn` gets the remarks on its file."""
    from voltrack.engine.settings import ModelSettings
    from voltrack.kernels.limits import SECOND

    lengths = {name: round((flags[name] or 0) * SECOND) for name in ("bar", "grace")}
    calendar = calendar_source(flags).read(warn)
    return filled(ModelSettings, flags | lengths | {"calendar": calendar})


def model_for_history(flags: Flags, contents: "FileContents") -> "ModelSettings":
    """The settings for a file's ticks. Warns of the events that do not fit those ticks."""
    from voltrack.batch.mismatches import mismatches

    settings = model(flags)
    for line in mismatches(settings.calendar, contents):
        say(line)
    return settings


def model_for_file(flags: Flags, contents: "FileContents") -> "ModelSettings":
    """The settings for a file, which has a grace period only if it has bars.

    A file is read in order, so without bars a grace period would only hold back its last ticks.
    """
    return model_for_history(flags if flags["bar"] else flags | {"grace": None}, contents)


def secret(flags: Flags, name: str) -> str | None:
    """Read a secret from the file that its flag names, or else from the environment."""
    if path := flags.get(f"{name}_file"):
        try:
            return Path(path).read_text("utf-8").rstrip("\r\n")
        except UnicodeError:
            raise InputError(f"--{name.replace('_', '-')}-file must hold UTF-8 text") from None
    return os.environ.get(f"VOLTRACK_{name.upper()}")


def passwords(flags: Flags) -> dict[str, str | None]:
    """The passwords, under kafka-python's names for them."""
    return {
        "sasl_plain_password": secret(flags, "sasl_password"),
        "ssl_password": secret(flags, "ssl_password"),
    }


def connection(flags: Flags) -> "Connection":
    from voltrack.service.kafka.factories import check_client

    made = _connection(flags)
    check_client(made)
    return made


def _connection(flags: Flags) -> "Connection":
    from voltrack.cli import login
    from voltrack.service.kafka.python.connection import Connection, parse_option

    names = ("security_protocol", "ssl_cafile", "ssl_certfile", "ssl_keyfile")
    options = {name: flags[name] for name in names} | passwords(flags)
    others = dict(map(parse_option, flags["kafka_option"]))
    if "SASL" in flags["security_protocol"]:
        options["sasl_mechanism"] = flags["sasl_mechanism"]
        options["sasl_plain_username"] = flags["sasl_username"]
    elif flags["sasl_username"]:
        raise InputError("--sasl-username needs --security-protocol SASL_SSL or SASL_PLAINTEXT")
    if "SSL" not in flags["security_protocol"] and (flags["ssl_cafile"] or flags["ssl_certfile"]):
        raise InputError("certificates need --security-protocol SSL or SASL_SSL")
    options |= others | {"client": flags.get("client")}

    mechanism = str(others.get("sasl_mechanism", flags["sasl_mechanism"])).upper()
    # As a --kafka-option, AWS_MSK_IAM is kafka-python's own mechanism of that name.
    is_iam = mechanism == "AWS_MSK_IAM" and "sasl_mechanism" not in others
    if mechanism != "OAUTHBEARER" and any(flags[name] for name in _OAUTH_FLAGS):
        raise InputError("the --oauth flags need --sasl-mechanism OAUTHBEARER")
    if mechanism == "OAUTHBEARER" or is_iam:
        if "SASL" not in str(options["security_protocol"]):
            raise InputError(f"{mechanism} needs --security-protocol SASL_SSL or SASL_PLAINTEXT")
        if is_iam:
            return login.with_iam(flags, options)
        return login.with_oauth(flags, options)
    has_login = flags["sasl_username"] and options["sasl_plain_password"]
    if "SASL" in flags["security_protocol"] and not has_login and "sasl_mechanism" not in others:
        raise InputError(
            "SASL needs --sasl-username, and VOLTRACK_SASL_PASSWORD or --sasl-password-file"
        )
    return Connection(flags["brokers"], options)
