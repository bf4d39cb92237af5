"""Builds a decoder from the flags for schemas and the registry. No error repeats a secret."""

import base64
import re
import ssl
import urllib.parse
from collections.abc import Callable
from pathlib import Path

from voltrack.cli import wiring
from voltrack.cli.wiring import Flags
from voltrack.errors import InputError
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.schemas import files
from voltrack.io.messages.schemas.registry import RegistryClient, RegistryUnavailable

_PRINTABLE = re.compile("[!-~]+")
_HEADER = re.compile("([A-Za-z0-9-]+)=([ -~]+)")
_DEPENDENT = ("username", "password_file", "token_file", "cafile", "certfile", "keyfile", "header")


def _url(flags: Flags) -> urllib.parse.SplitResult:
    url = flags["schema_registry"]
    try:
        parts = urllib.parse.urlsplit(url)
        is_http = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_http = False
    if is_http:
        # An @ in the path means that the URL holds a password with an unencoded / in it.
        is_plain = not (parts.query or parts.fragment or "@" in parts.path)
        is_one_url = "," not in url.rpartition("@")[2]
        if is_plain and is_one_url and _PRINTABLE.fullmatch(url):
            return parts
    raise InputError(
        "--schema-registry takes one URL, such as https://registry.example.com:8081. "
        "A password in it must be percent-encoded"
    )


def _login(flags: Flags) -> tuple[str | None, str | None]:
    url = _url(flags)
    user = urllib.parse.unquote(url.username or "")
    password = urllib.parse.unquote(url.password or "")
    return (
        flags["schema_registry_username"] or user or None,
        wiring.secret(flags, "schema_registry_password") or password or None,
    )


def _token(flags: Flags) -> str:
    return (wiring.secret(flags, "schema_registry_token") or "").strip()


def secrets(flags: Flags) -> list[str | None]:
    """The registry's password and token, which the log must hide."""
    return [_login(flags)[1], _token(flags)] if flags["schema_registry"] else []


def _authorization(flags: Flags) -> Callable[[], str | None]:
    def bearer() -> str:
        try:
            if _PRINTABLE.fullmatch(token := _token(flags)):
                return f"Bearer {token}"
        except (InputError, OSError):  # as may happen while the file is replaced
            pass
        raise RegistryUnavailable("there is no usable token: check --schema-registry-token-file")

    user, password = _login(flags)
    if flags["schema_registry_token_file"] or _token(flags):
        if user or password:
            raise InputError("give the schema registry a token or a password, but not both")
        return bearer
    if bool(user) != bool(password):
        raise InputError(
            "a login to the schema registry needs --schema-registry-username, and "
            "VOLTRACK_SCHEMA_REGISTRY_PASSWORD or --schema-registry-password-file"
        )
    login = base64.b64encode(f"{user}:{password}".encode(errors="surrogateescape")).decode()
    return lambda: f"Basic {login}" if user else None


def _tls(flags: Flags) -> ssl.SSLContext | None:
    trusted = flags["schema_registry_cafile"]
    own = flags["schema_registry_certfile"]
    key = flags["schema_registry_keyfile"]
    if _url(flags).scheme != "https":
        if trusted or own or key:
            raise InputError("certificates need a --schema-registry that starts with https")
        return None
    if key and not own:
        raise InputError("--schema-registry-keyfile needs --schema-registry-certfile")
    try:
        context = ssl.create_default_context(cafile=trusted)
    except OSError:
        raise InputError("--schema-registry-cafile must hold certificates in PEM") from None
    try:
        if own:  # with no password at all, OpenSSL would ask for one on the terminal
            context.load_cert_chain(own, key, wiring.secret(flags, "ssl_password") or "")
    except OSError:
        raise InputError(
            "--schema-registry-certfile and --schema-registry-keyfile must hold a certificate and "
            "its key in PEM. The key's password comes from --ssl-password-file"
        ) from None
    return context


def _header(text: str) -> tuple[str, str]:
    if not (found := _HEADER.fullmatch(text)):
        raise InputError(
            "--schema-registry-header takes NAME=VALUE, such as target-sr-cluster=lsrc-12345"
        )
    if found[1].lower() == "authorization":
        raise InputError(
            "--schema-registry-header must not hold a login, because other users can see a flag. "
            "Use --schema-registry-token-file or --schema-registry-password-file"
        )
    return found[1], found[2]


def _registry(flags: Flags) -> RegistryClient | None:
    if not flags["schema_registry"]:
        if given := [name for name in _DEPENDENT if flags[f"schema_registry_{name}"]]:
            name = given[0].replace("_", "-")
            raise InputError(f"--schema-registry-{name} needs --schema-registry")
        return None
    url = _url(flags)
    shown = url._replace(netloc=url.netloc.rpartition("@")[2]).geturl()
    headers = dict(map(_header, flags["schema_registry_header"]))
    return RegistryClient(shown, _authorization(flags), _tls(flags), headers)


def decoder(flags: Flags) -> Decoder:
    message_format = wiring.filled(MessageFormat, flags)
    path = flags["schema_file"]
    if path and flags["schema_registry"]:
        raise InputError("give --schema-file or --schema-registry, but not both")
    if flags["message_type"] and not path:
        raise InputError("--message-type needs --schema-file")
    schema = files.reader(Path(path), flags["message_type"], message_format) if path else None
    return Decoder(message_format, schema, _registry(flags))
