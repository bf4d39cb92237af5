"""An OAuth token endpoint on loopback, and a proxy that notes how clients log in to a broker."""

import base64
import json
import threading
import time
import types
import urllib.parse
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.proxy import HOST, Proxy

CLIENT_ID = "tracker"
SECRET = "correct horse+battery:é"


def unsigned_token(**claims):
    """Returns a JSON Web Token. Kafka's default validator checks only its times and its scope."""
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    return "".join(base64.urlsafe_b64encode(part).decode().rstrip("=") + "." for part in parts)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.paths.append(self.path)
        self.server.answering.wait(60)
        status, answer = self.server.answer or self._grant(dict(urllib.parse.parse_qsl(form)))
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    do_GET = do_POST

    def _grant(self, form):
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        given = list(map(urllib.parse.unquote_plus, login.split(":")))
        if given != [CLIENT_ID, SECRET]:
            return 401, {"error": "invalid_client", "error_description": f"not {given}"}
        if form["grant_type"] != "client_credentials":
            return 400, {"error": "unsupported_grant_type"}
        now = time.time()
        lifetime = self.server.lifetime
        token = unsigned_token(sub=CLIENT_ID, exp=now + lifetime, scope=form.get("scope", "none"))
        self.server.tokens.append(token)
        return 200, {"access_token": token, "token_type": "Bearer", "expires_in": lifetime}

    def log_message(self, *_):
        pass


class TokenEndpoint(ThreadingHTTPServer):
    """An endpoint. Set `answer` to force a status and a body, or clear `answering` to hang."""

    def __init__(self, lifetime=600, tls=None):
        super().__init__((HOST, 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://{HOST}:{self.server_address[1]}/token"
        self.lifetime = lifetime
        self.answer = None
        self.answering = threading.Event()
        self.paths = []
        self.tokens = []
        self.answering.set()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()


class LoginProxy(Proxy):
    """`logins` has a list for each connection, with the fields of each OAUTHBEARER login."""

    def __init__(self, port):
        super().__init__(types.SimpleNamespace(port=port))
        self.logins = logins = []

        class Relay(self.RequestHandlerClass):
            def setup(self):
                self._client_left = threading.Event()

            def _requests(self):
                logins.append(own := [])
                for frame in super()._requests():
                    if b"n,,\x01auth=" in frame:
                        fields = frame.split(b"n,,\x01")[1].split(b"\x01\x01")[0].decode()
                        own.append(dict(field.split("=", 1) for field in fields.split("\x01")))
                    yield frame
                self._client_left.set()

            def _replies(self, broker):
                yield from super()._replies(broker)
                # A client must read a refusal before the connection ends. It then hangs up.
                self._client_left.wait(timeout=2)

        self.RequestHandlerClass = Relay
