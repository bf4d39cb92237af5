"""Tokens by OAuth's client credentials grant (RFC 6749, section 4.4)."""

import base64
import contextlib
import json
import math
import re
import ssl
import time
import urllib.parse
from typing import Any

from voltrack.errors import InputError, VoltrackError
from voltrack.io.http_client import HttpClient, RequestFailed, UntrustedCertificate
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.tokens import Token

_MAX_ANSWER_BYTES = 2**18
_UNKNOWN_LIFETIME = 300.0  # seconds, for a token that does not say
_BEARER = re.compile(r"[!-~]+")
_TEMPORARY_STATUSES = (408, 425, 429)  # every status from 500 is temporary too
# An error message quotes only these codes of an answer, because an endpoint may echo the secret.
_ADVICE = {
    "invalid_client": "check the client's id and secret",
    "unauthorized_client": "allow this client the client credentials grant",
    "unsupported_grant_type": "allow this client the client credentials grant",
    "invalid_grant": "check the client's id and secret",
    "invalid_scope": "check --oauth-scope",
    "invalid_request": "check --oauth-token-url and --oauth-scope",
    "access_denied": "check the client's id, secret and permissions",
}


def _as_object(data: bytes) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(data), dict):
            return found
    return {}


def _lifetime(answer: dict[str, Any]) -> float:
    """Return a token's lifetime in seconds, from `expires_in` or else from its `exp` claim."""
    with contextlib.suppress(LookupError, TypeError, ValueError, OverflowError):
        seconds = float(answer["expires_in"])
        if 0.0 < seconds < math.inf:
            return seconds
    with contextlib.suppress(LookupError, TypeError, ValueError, OverflowError):
        payload = answer["access_token"].split(".")[1]
        claims = _as_object(base64.urlsafe_b64decode(payload + "=="))
        seconds = float(claims["exp"]) - time.time()
        if 0.0 < seconds < math.inf:
            return seconds
    return _UNKNOWN_LIFETIME


class ClientCredentials:
    """A source of tokens. It trusts the system's certificates, and those in `cafile`."""

    def __init__(
        self, url: str, client_id: str, secret: str, scope: str | None, cafile: str | None = None
    ) -> None:
        self._url_without_query = url.partition("?")[0]
        login = ":".join(map(urllib.parse.quote_plus, (client_id.encode(), secret.encode())))
        self._headers = {
            "Authorization": f"Basic {base64.b64encode(login.encode()).decode()}",
            "Accept": "application/json",
        }
        form = {"grant_type": "client_credentials"}
        if scope:
            form["scope"] = scope
        self._form = urllib.parse.urlencode(form).encode()
        context = ssl.create_default_context()
        try:
            if cafile:
                context.load_verify_locations(cafile)
        except OSError:
            raise InputError("--ssl-cafile must hold certificates in PEM") from None
        self._http = HttpClient(url, context, _MAX_ANSWER_BYTES)

    def __call__(self) -> Token:
        prefix = f"cannot get a token from {self._url_without_query}"
        try:
            status, body = self._http.request(self._headers, form=self._form)
        except UntrustedCertificate as error:
            raise VoltrackError(f"{prefix}: {error}: check --ssl-cafile") from None
        except RequestFailed as error:
            raise Unavailable(f"{prefix}: {error}") from None
        answer = _as_object(body)
        if status >= 500 or status in _TEMPORARY_STATUSES:
            raise Unavailable(f"{prefix}: it answers with HTTP {status}")
        if 300 <= status < 400:
            raise VoltrackError(f"{prefix}: it redirects, so give --oauth-token-url the final URL")
        if status >= 400:
            if (code := str(answer.get("error"))) in _ADVICE:
                raise VoltrackError(f"{prefix}: it refuses with {code}: {_ADVICE[code]}")
            raise VoltrackError(
                f"{prefix}: it refuses with HTTP {status}: "
                "check --oauth-token-url, and the client's id and secret"
            )
        value = answer.get("access_token")
        if not (isinstance(value, str) and _BEARER.fullmatch(value)):
            raise VoltrackError(
                f"{prefix}: its answer has no access_token: check --oauth-token-url"
            )
        return Token(value, _lifetime(answer))
