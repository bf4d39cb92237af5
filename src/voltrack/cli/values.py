"""The kinds of value that flags take."""

import math
import re
import shlex
from collections.abc import Sequence
from typing import Any

import click

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, None: 1}


class Duration(click.ParamType):
    """A length of time, such as 5m, in seconds."""

    name = "duration"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        found = re.fullmatch(r"(\d*\.?\d+) ?(ms|s|m|min|h|d)?", str(value))
        seconds = float(found[1]) * _SECONDS[found[2]] if found else 0.0
        if not 0.001 <= seconds <= 366 * _SECONDS["d"]:
            self.fail(
                f"{value!r} is not a time from 1ms to 366d, such as 30s, 5m or 1h", param, ctx
            )
        return seconds


class Grace(Duration):
    """A length of time that may be zero."""

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        is_zero = re.fullmatch(r"0+(\.0*)? ?(ms|s|m|min|h|d)?", str(value))
        return 0.0 if is_zero else super().convert(value, param, ctx)


class Positive(click.ParamType):
    """A finite number above zero."""

    name = "number"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        number = float(click.FLOAT.convert(value, param, ctx))
        if not 0.0 < number < math.inf:
            self.fail(f"{value!r} is not a number above 0", param, ctx)
        return number


class Address(click.ParamType):
    """A host and a port. With no host it is loopback."""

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


class Words(click.types.StringParamType):
    """The text of a flag that may be repeated. Its variable is split as a shell would split it."""

    def split_envvar_value(self, rv: str) -> Sequence[str]:
        try:
            return shlex.split(rv)
        except ValueError:
            return [rv]
