"""The server's certificate and login. Both come from files, which are read again when they change.

No error here repeats what a file holds.
"""

import base64
import contextlib
import hmac
import re
import ssl
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from voltrack.errors import InputError
from voltrack.service.file_watcher import FileWatcher

T = TypeVar("T")

_TOKEN = re.compile(rb"[!-~]+")
_PASSWORD = re.compile(rb"[^\x00-\x1f\x7f]+")
_USERNAME = re.compile(r"[^\x00-\x1f\x7f:]+")


@dataclass(frozen=True)
class AccessSettings:
    """The values of the flags whose names start with --listen-."""

    certfile: str | None = None
    keyfile: str | None = None
    token_file: str | None = None
    username: str | None = None
    password_file: str | None = None

    def __post_init__(self) -> None:
        if self.keyfile and not self.certfile:
            raise InputError("--listen-keyfile needs --listen-certfile")
        if (self.username is None) != (self.password_file is None):
            raise InputError("--listen-username and --listen-password-file need each other")
        if self.username is not None and not _USERNAME.fullmatch(self.username):
            raise InputError("--listen-username takes a name with no colon in it")


def _read_secret(path: str, form: re.Pattern[bytes], rule: str) -> bytes:
    """Read a secret without the white space around it, as Prometheus does."""
    try:
        secret = Path(path).read_bytes().strip()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not form.fullmatch(secret):
        raise InputError(f"{path}: {rule}")
    return secret


def _read_token(path: str) -> bytes:
    return _read_secret(path, _TOKEN, "the file must hold one token, in ASCII with no spaces")


def _read_password(path: str) -> bytes:
    return _read_secret(path, _PASSWORD, "the file must hold a password, on one line")


def _read_certificate(certfile: str, keyfile: str | None = None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        # With no password at all, OpenSSL would ask for one on the terminal.
        context.load_cert_chain(certfile, keyfile, password="")
    except OSError as error:
        raise InputError(
            "--listen-certfile and --listen-keyfile must hold a certificate and its unencrypted "
            f"key, in PEM ({error.strerror})"
        ) from None
    return context


def _watcher(what: str, read: Callable[..., T], *paths: str | None) -> FileWatcher[T] | None:
    given = [path for path in paths if path]
    if not given:
        return None
    return FileWatcher(what, given, lambda _: read(*given), on_failure=lambda: None)


class Access:
    """Who may read the routes, and the certificate that the server shows."""

    def __init__(self, settings: AccessSettings) -> None:
        """Read the files. Raises InputError if one of them cannot be used."""
        self._certificate = _watcher(
            "certificate", _read_certificate, settings.certfile, settings.keyfile
        )
        self._token = _watcher("login's token", _read_token, settings.token_file)
        self._password = _watcher("login's password", _read_password, settings.password_file)
        self._username = (settings.username or "").encode(errors="surrogateescape")

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Follow changes of the files, until the `with` block ends."""
        with contextlib.ExitStack() as stack:
            for watcher in (self._certificate, self._token, self._password):
                if watcher:
                    stack.enter_context(watcher.running())
            yield

    @property
    def tls(self) -> ssl.SSLContext | None:
        """The context for a new connection, or None if the server has no certificate."""
        return self._certificate.value if self._certificate else None

    @property
    def has_login(self) -> bool:
        return bool(self._token or self._password)

    @property
    def challenges(self) -> list[str]:
        """The values of WWW-Authenticate. Basic is always one, so that a browser asks its user."""
        basic = 'Basic realm="voltrack", charset="UTF-8"'
        return [basic, 'Bearer realm="voltrack"'] if self._token else [basic]

    def allows(self, authorization: str) -> bool:
        """Return whether a request with this Authorization header may read the routes.

        A browser cannot send a bearer token, so the token also counts as any user's password.
        """
        if not self.has_login:
            return True
        scheme, _, credentials = authorization.strip().partition(" ")
        given = credentials.strip().encode(errors="replace")
        if scheme.lower() == "bearer":
            return self._is_token(given)
        if scheme.lower() != "basic":
            return False
        try:
            pair = base64.b64decode(given, validate=True)
        except ValueError:
            return False
        return self._is_user(pair) or self._is_token(pair.partition(b":")[2])

    def _is_token(self, given: bytes) -> bool:
        return self._token is not None and hmac.compare_digest(given, self._token.value)

    def _is_user(self, pair: bytes) -> bool:
        if self._password is None:
            return False
        return hmac.compare_digest(pair, self._username + b":" + self._password.value)
