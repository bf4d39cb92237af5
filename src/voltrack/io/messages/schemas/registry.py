"""A client for Confluent's schema registry API, which fetches schemas and nothing else."""

import http.client
import json
import ssl
import urllib.parse
import urllib.request
from collections.abc import Callable
from typing import Any, NamedTuple

from voltrack.io.messages.payloads import quoted

_TIMEOUT = 10.0  # seconds
_MOST_BYTES = 2**23  # of one answer
_MOST_REFERENCES = 200
_NOT_FOUND = (40401, 40402, 40403)  # the API's codes for a subject, a version and a schema
_ADVICE = {
    401: "it refuses the login with HTTP 401: check the user name and password, or the token",
    403: "it refuses the login with HTTP 403: allow it to read this topic's subjects",
    404: "it answers with HTTP 404, and not as a registry would: check the URL's path",
}


class RegistryUnavailable(Exception):
    """The registry has given no definite answer."""


class SchemaNotFound(Exception):
    """The registry says that it has no such schema."""


class Schema(NamedTuple):
    """A schema's text, and those that it refers to. Each of those follows all that it needs."""

    kind: str  # AVRO, PROTOBUF or JSON
    text: str
    references: dict[str, str]


class RegistryClient:
    """`url` holds no secret. `authorization` gives that header's value anew for each request."""

    def __init__(
        self,
        url: str,
        authorization: Callable[[], str | None] = lambda: None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.url = url.rstrip("/")
        self._authorization = authorization
        # With no handler for redirects, and no proxy for a secret that TLS does not hide.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler(context=tls))
        if urllib.parse.urlsplit(url).scheme == "https":
            self._opener.add_handler(urllib.request.ProxyHandler())

    def schema(self, number: int) -> Schema:
        """ValueError means that the schema has too many references."""
        answer = self._get(f"/schemas/ids/{number}")
        schema = Schema(str(answer.get("schemaType") or "AVRO"), answer["schema"], {})
        if schema.kind != "JSON":  # which is read without them
            self._add_references(answer, schema.references, set())
        return schema

    def _add_references(self, answer: Any, texts: dict[str, str], seen: set[object]) -> None:
        try:
            wanted = [
                (str(one["name"]), urllib.parse.quote(one["subject"], ""), int(one["version"]))
                for one in answer.get("references") or ()
            ]
        except (KeyError, TypeError, ValueError):
            raise RegistryUnavailable("its answer has references of an unknown form") from None
        for name, subject, version in wanted:
            if name not in seen:
                seen.add(name)
                if len(seen) > _MOST_REFERENCES:
                    raise ValueError(f"it has over {_MOST_REFERENCES} references")
                try:
                    other = self._get(f"/subjects/{subject}/versions/{version}?deleted=true")
                except SchemaNotFound:
                    raise SchemaNotFound(f"the schema {quoted(name)}, to which it refers") from None
                self._add_references(other, texts, seen)
                texts[name] = other["schema"]

    def _get(self, path: str) -> dict[str, Any]:
        """No message repeats any of an answer, as a server may echo the request."""
        status, body = self._request(path)
        try:
            answer = dict(json.loads(body))
        except (RecursionError, TypeError, ValueError):
            answer = {}
        if status == 200 and isinstance(answer.get("schema"), str):
            return answer
        if status == 404 and answer.get("error_code") in _NOT_FOUND:
            raise SchemaNotFound("it")
        if status == 200:
            raise RegistryUnavailable("its answer holds no schema: check the URL")
        if 300 <= status < 400:
            raise RegistryUnavailable("it redirects, so give --schema-registry the final URL")
        raise RegistryUnavailable(_ADVICE.get(status, f"it answers with HTTP {status}"))

    def _request(self, path: str) -> tuple[int, bytes]:
        headers = {
            "Accept": "application/vnd.schemaregistry.v1+json, application/json",
            "User-Agent": "voltrack",
        }
        if login := self._authorization():
            headers["Authorization"] = login
        try:
            request = urllib.request.Request(self.url + path, headers=headers)
            with self._opener.open(request, timeout=_TIMEOUT) as response:
                return response.status, response.read(_MOST_BYTES)
        except OSError as error:
            reason = getattr(error, "reason", None) or error
            if isinstance(reason, ssl.SSLCertVerificationError):
                raise RegistryUnavailable(
                    f"its certificate is not trusted ({reason.verify_message}): "
                    "check --schema-registry-cafile"
                ) from None
            raise RegistryUnavailable(f"it does not answer ({reason})") from None
        except (http.client.HTTPException, ValueError) as error:
            raise RegistryUnavailable(f"the request failed ({type(error).__name__})") from None
