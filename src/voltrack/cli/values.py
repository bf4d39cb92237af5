"""The kinds of value that flags take."""

import contextlib
import math
import re
import shlex
from collections.abc import Sequence
from typing import Any, cast

import click

from voltrack import durations
from voltrack.errors import InputError

_SHORTEST_EPOCH = (
    9  # digits. A shorter number, such as 20240301, is not meant as seconds since 1970
)


class Duration(click.ParamType):
    """A length of time, such as 5m, in seconds."""

    name = "duration"
    may_be_zero = False

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        try:
            return durations.seconds(value, self.may_be_zero)
        except InputError as error:
            self.fail(str(error), param, ctx)


class Grace(Duration):
    """A length of time that may be zero."""

    may_be_zero = True


class Positive(click.ParamType):
    """A finite number above zero."""

    name = "number"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        number = float(click.FLOAT.convert(value, param, ctx))
        if not 0.0 < number < math.inf:
            self.fail(f"{value!r} is not a number above 0", param, ctx)
        return number


class Address(click.ParamType):
    """A host and a port. If the host is left out, it is 127.0.0.1."""

    name = "host:port"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[str, int]:
        host, _, port = str(value).rpartition(":")
        if not (port.isdecimal() and int(port) < 65_536):
            self.fail(f"{value!r} is not an address such as 127.0.0.1:9180", param, ctx)
        return host.strip("[]") or "127.0.0.1", int(port)


class Pattern(click.ParamType):
    """A regular expression."""

    name = "regex"

    def convert(self, value: Any, param: Any, ctx: Any) -> str:
        try:
            return str(re.compile(value).pattern)
        except re.error as error:
            self.fail(f"{value!r} is not a regular expression: {error}", param, ctx)


class Step(Duration):
    """A length of time in whole seconds."""

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        seconds = super().convert(value, param, ctx)
        if not math.isclose(seconds, round(seconds)):
            self.fail(f"{value!r} is not a whole number of seconds", param, ctx)
        return round(seconds)


class StartAt(click.ParamType):
    """The word earliest or latest, or else a time in epoch milliseconds."""

    name = "earliest|latest|time"

    def convert(self, value: Any, param: Any, ctx: Any) -> str | int:
        if isinstance(value, int) or value in ("earliest", "latest"):
            return cast(str | int, value)
        from voltrack.io import epochs  # it imports numpy, which --help does not need

        if len(value) >= _SHORTEST_EPOCH or not value.isdigit():
            with contextlib.suppress(ValueError):
                return max(math.ceil(epochs.from_text(value) / 1000), 0)
        self.fail(
            f"{value!r} is not earliest, latest or a time such as 2024-03-01T14:30Z", param, ctx
        )


class Words(click.types.StringParamType):
    """The text of a repeatable flag. Its environment variable is split as a shell splits words."""

    def split_envvar_value(self, rv: str) -> Sequence[str]:
        try:
            return shlex.split(rv)
        except ValueError:
            return [rv]
