"""A client for Confluent's schema registry API, which fetches schemas and nothing else."""

import json
import ssl
import urllib.parse
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from voltrack.io.http_client import HttpClient, RequestFailed, UntrustedCertificate
from voltrack.io.messages.payloads import quoted

_MAX_ANSWER_BYTES = 2**23
_MAX_REFERENCES = 200
_NOT_FOUND = (40401, 40402, 40403)  # the API's codes for a subject, a version and a schema
_ADVICE = {
    401: "it refuses the login with HTTP 401: check the user name and password, or the token",
    403: "it refuses the login with HTTP 403: allow it to read this topic's subjects",
    404: "it answers with HTTP 404, and not as a registry would: check the URL's path",
}


class RegistryUnavailable(Exception):
    """The registry did not say whether it has the schema. A later request may succeed."""


class SchemaNotFound(Exception):
    """The registry says that it has no such schema."""


class Schema(NamedTuple):
    """A schema's text, and the texts of the schemas that it refers to, by name.

    In `references`, each schema comes after all the schemas that it refers to.
    """

    kind: str  # AVRO, PROTOBUF or JSON
    text: str
    references: dict[str, str]


class RegistryClient:
    """Fetches schemas from the registry at `url`, which must hold no secret.

    `authorization` is called for each request, and returns the value of the Authorization header.
    `headers` are sent with each request too.
    """

    def __init__(
        self,
        url: str,
        authorization: Callable[[], str | None] = lambda: None,
        tls: ssl.SSLContext | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        self.url = url.rstrip("/")
        self._authorization = authorization
        self._headers = headers or {}
        self._http = HttpClient(self.url, tls, _MAX_ANSWER_BYTES)

    def schema(self, number: int) -> Schema:
        """Return the schema with this id. Raise ValueError if it has too many references."""
        answer = self._get(f"/schemas/ids/{number}")
        schema = Schema(str(answer.get("schemaType") or "AVRO"), answer["schema"], {})
        if schema.kind != "JSON":  # a JSON record is read without its schema's references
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
                if len(seen) > _MAX_REFERENCES:
                    raise ValueError(f"it has over {_MAX_REFERENCES} references")
                try:
                    other = self._get(f"/subjects/{subject}/versions/{version}?deleted=true")
                except SchemaNotFound:
                    raise SchemaNotFound(f"the schema {quoted(name)}, to which it refers") from None
                self._add_references(other, texts, seen)
                texts[name] = other["schema"]

    def _get(self, path: str) -> dict[str, Any]:
        """Return a JSON answer. Errors never quote it, because a server may echo the login."""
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
        headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        headers |= self._headers
        if login := self._authorization():
            headers["Authorization"] = login
        try:
            return self._http.request(headers, path)
        except UntrustedCertificate as error:
            raise RegistryUnavailable(f"{error}: check --schema-registry-cafile") from None
        except RequestFailed as error:
            raise RegistryUnavailable(str(error)) from None
