"""Builds the HTTP server's certificate and login from the flags that start with --listen-."""

import dataclasses
import os

from voltrack.cli.login import is_loopback
from voltrack.cli.wiring import Flags
from voltrack.errors import InputError
from voltrack.service.http.access import Access, AccessSettings


def from_flags(flags: Flags) -> Access:
    """Read the files. Raises InputError if the flags or the files cannot be used."""
    for secret in ("token", "password"):
        # Other secrets may come from such variables. Ignoring these would leave the routes open.
        if (variable := f"VOLTRACK_LISTEN_{secret.upper()}") in os.environ:
            raise InputError(f"{variable} is not read. Unset it, and use --listen-{secret}-file")
    names = [field.name for field in dataclasses.fields(AccessSettings)]
    return Access(AccessSettings(**{name: flags[f"listen_{name}"] for name in names}))


def exposure(flags: Flags) -> str | None:
    """Return a warning if other machines could read the positions or the login."""
    host, _ = flags["listen"]
    if is_loopback(host):
        return None
    has_login = flags["listen_token_file"] or flags["listen_password_file"]
    if flags["portfolios"] and not has_login:
        return (
            f"anyone who can reach {host} can read the books' positions, because no login is set. "
            "Set --listen-token-file, or --listen-username and --listen-password-file"
        )
    if has_login and not flags["listen_certfile"]:
        return (
            "the login crosses the network unencrypted, unless a proxy adds TLS. "
            "Set --listen-certfile and --listen-keyfile"
        )
    return None
