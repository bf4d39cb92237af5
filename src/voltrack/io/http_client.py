"""HTTP requests that may carry a secret: to the schema registry, and to an OAuth token endpoint."""

import http.client
import ssl
import urllib.parse
import urllib.request
from collections.abc import Mapping
from typing import NamedTuple

_TIMEOUT_SECONDS = 10.0


class RequestFailed(Exception):
    """No HTTP response arrived. The message calls the server "it", so a caller can add a prefix."""


class UntrustedCertificate(RequestFailed):
    """The server's certificate failed verification."""


class Response(NamedTuple):
    """A response with any status, including a redirect or an error."""

    status: int
    body: bytes


class HttpClient:
    """Sends requests to the server at `base_url`, and keeps their secrets from other servers.

    The client follows no redirect. It uses the environment's proxy only for HTTPS, where TLS hides
    the request from the proxy. A response's body is cut off after `max_bytes`.
    """

    def __init__(self, base_url: str, tls: ssl.SSLContext | None, max_bytes: int) -> None:
        self._base_url = base_url
        self._max_bytes = max_bytes
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler(context=tls))
        if urllib.parse.urlsplit(base_url).scheme == "https":
            self._opener.add_handler(urllib.request.ProxyHandler())

    def request(
        self, headers: Mapping[str, str], path: str = "", form: bytes | None = None
    ) -> Response:
        """Send a GET, or a POST if there is a `form`. `path` is appended to the base URL."""
        all_headers = {**headers, "User-Agent": "voltrack"}
        try:
            request = urllib.request.Request(self._base_url + path, form, all_headers)
            with self._opener.open(request, timeout=_TIMEOUT_SECONDS) as response:
                return Response(response.status, response.read(self._max_bytes))
        except OSError as error:
            reason = getattr(error, "reason", None) or error
            if isinstance(reason, ssl.SSLCertVerificationError):
                raise UntrustedCertificate(
                    f"its certificate is not trusted ({reason.verify_message})"
                ) from None
            raise RequestFailed(f"it does not answer ({reason})") from None
        except (http.client.HTTPException, ValueError) as error:
            # The text of these errors may repeat a header, so only the type is reported.
            raise RequestFailed(f"the request failed ({type(error).__name__})") from None
