"""Tokens by OAuth's client credentials grant (RFC 6749, section 4.4)."""

import base64
import contextlib
import http.client
import json
import math
import re
import ssl
import time
import urllib.parse
import urllib.request
from typing import Any

from voltrack.errors import InputError, VoltrackError
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.tokens import Token

_TIMEOUT = 10.0  # seconds
_MOST_BYTES = 2**18
_UNKNOWN_LIFETIME = 300.0  # seconds, for a token that does not say
_BEARER = re.compile(r"[!-~]+")
_PASSING = (408, 425, 429)  # and all from 500
# Nothing else of an answer is repeated, as an endpoint may echo the request.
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
    """By `expires_in`, which is optional, or else by the `exp` claim of a JSON Web Token."""
    with contextlib.suppress(LookupError, TypeError, ValueError, OverflowError):
        if 0.0 < (seconds := float(answer["expires_in"])) < math.inf:
            return seconds
    with contextlib.suppress(LookupError, TypeError, ValueError, OverflowError):
        claims = _as_object(base64.urlsafe_b64decode(answer["access_token"].split(".")[1] + "=="))
        if 0.0 < (seconds := float(claims["exp"]) - time.time()) < math.inf:
            return seconds
    return _UNKNOWN_LIFETIME


class ClientCredentials:
    """A source of tokens. It trusts the system's certificates, and those in `cafile`."""

    def __init__(
        self, url: str, client_id: str, secret: str, scope: str | None, cafile: str | None = None
    ) -> None:
        self._url = url
        self._shown = url.partition("?")[0]
        login = ":".join(map(urllib.parse.quote_plus, (client_id.encode(), secret.encode())))
        self._headers = {
            "Authorization": f"Basic {base64.b64encode(login.encode()).decode()}",
            "Accept": "application/json",
            "User-Agent": "voltrack",
        }
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        self._form = urllib.parse.urlencode(form).encode()
        context = ssl.create_default_context()
        try:
            if cafile:
                context.load_verify_locations(cafile)
        except OSError:
            raise InputError("--ssl-cafile must hold certificates in PEM") from None
        # With no handler for redirects, and no proxy for a secret that TLS does not hide.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler(context=context))
        if urllib.parse.urlsplit(url).scheme == "https":
            self._opener.add_handler(urllib.request.ProxyHandler())

    def __call__(self) -> Token:
        start = f"cannot get a token from {self._shown}"
        try:
            request = urllib.request.Request(self._url, self._form, self._headers)
            with self._opener.open(request, timeout=_TIMEOUT) as response:
                status = response.status
                answer = _as_object(response.read(_MOST_BYTES))
        except OSError as error:
            reason = getattr(error, "reason", None) or error
            if isinstance(reason, ssl.SSLCertVerificationError):
                raise VoltrackError(
                    f"{start}: its certificate is not trusted ({reason.verify_message}): "
                    "check --ssl-cafile"
                ) from None
            raise Unavailable(f"{start}: it does not answer ({reason})") from None
        except (http.client.HTTPException, ValueError) as error:
            raise Unavailable(f"{start}: the request failed ({type(error).__name__})") from None
        if status >= 500 or status in _PASSING:
            raise Unavailable(f"{start}: it answers with HTTP {status}")
        if 300 <= status < 400:
            raise VoltrackError(f"{start}: it redirects, so give --oauth-token-url the final URL")
        if status >= 400:
            if (code := str(answer.get("error"))) in _ADVICE:
                raise VoltrackError(f"{start}: it refuses with {code}: {_ADVICE[code]}")
            raise VoltrackError(
                f"{start}: it refuses with HTTP {status}: "
                "check --oauth-token-url, and the client's id and secret"
            )
        if not (isinstance(value := answer.get("access_token"), str) and _BEARER.fullmatch(value)):
            raise VoltrackError(f"{start}: its answer has no access_token: check --oauth-token-url")
        return Token(value, _lifetime(answer))
